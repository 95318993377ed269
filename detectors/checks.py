"""How a finding becomes a check, or joins the one that is open."""

import hashlib
from dataclasses import replace

from millwatch.detectors.events import Check, Update
from millwatch.detectors.suspects import Finding

_MOST_SIGNALS, _MOST_UPDATES = 50, 20  # of a check that has grown
_GROWN, _GROWN_PAST_LIMIT = 2.0, 1.25  # times the deviation that people were last told of
_RANKS = {"trend": 1, "limit": 2}


def opened(finding: Finding, machine: str, number: int, time: float, probability: float) -> Check:
    key = f"{machine}\n{time!r}\n{number}".encode(errors="surrogatepass")
    name, onset = hashlib.sha256(key).hexdigest()[:16], min(finding.onset, time)
    if finding.signals[0].change == "limit":
        return Check(name, machine, time, onset, 1.0, finding.signals, severity="alarm")
    return Check(name, machine, time, onset, probability, finding.signals)


def grown(check: Check, finding: Finding, time: float) -> Check | None:
    """The check with the finding's first signal, if that is new to it, much further off, or newly
    near or past a limit. A signal that is past one leads, and is always spoken of as such."""
    new, told = finding.signals[0], {suspect.name: suspect for suspect in check.signals}
    if old := told.get(new.name):
        factor = _GROWN_PAST_LIMIT if old.change == "limit" else _GROWN
        further = abs(new.after - new.before) > factor * abs(old.after - old.before)
        further |= new.change == "limit" and new.direction != old.direction
        if not (further or _RANKS.get(new.change, 0) > _RANKS.get(old.change, 0)):
            return None
        if old.change == "limit" and new.change != "limit":
            if new.direction != old.direction or new.change in ("noise", "stuck"):
                return None
            new = replace(new, change="limit", limit=old.limit)
    signals = sorted((told | {new.name: new}).values(), key=lambda s: s.change != "limit")
    return replace(
        check,
        signals=tuple(signals[:_MOST_SIGNALS]),
        updates=(*check.updates, Update(time, new))[-_MOST_UPDATES:],
        severity="alarm" if new.change == "limit" else check.severity,
    )
