"""A check in one sentence, for a person."""

from datetime import UTC, datetime, tzinfo

from millwatch.detectors.events import Check, Suspect
from millwatch.offline.text.phrases import unit_to_add
from millwatch.offline.text.units import spell_duration

_LEAST_FIGURES, _MOST_FIGURES = 3, 9


def sentence(check: Check, zone: tzinfo = UTC) -> str:
    """`pump-7: pressure rose from 4.17 to 4.42 at 08:06:40 UTC`, the time being the onset."""
    onset = datetime.fromtimestamp(check.onset, zone)
    same_day = onset.date() == datetime.fromtimestamp(check.time, zone).date()
    day = "" if same_day else f" on {onset:%Y-%m-%d}"
    lasting = any(s.limit is not None or _is_relative(s) for s in check.signals[:1])
    link = ", since" if lasting else " at"
    return f"{check.machine}: {summary(check)}{link} {onset:%H:%M:%S %Z}{day}"


def summary(check: Check) -> str:
    """What changed most, without the machine or the time."""
    return describe(check.signals[0]) if check.signals else "the odds reached the threshold"


def latest_news(check: Check) -> str:
    """For a check that has grown: what joined it last."""
    return f"{check.machine}: now {describe(check.updates[-1].signal)}"


def describe(suspect: Suspect) -> str:
    before, after = _told_apart(suspect.before, suspect.after)
    up = suspect.direction == "up"
    unit = f" {suspect.unit}" if unit_to_add(suspect.name, suspect.unit) else ""
    after += unit
    if suspect.limit is not None:
        return _against_limit(suspect, suspect.limit, unit)
    if _is_relative(suspect):
        way = f"drifted {suspect.direction} to" if suspect.change == "drift" else "is"
        given = f"at this {' and '.join(suspect.given)}"
        return f"{suspect.name} {way} {after}, where {before} is expected {given}"
    phrase = {
        "level": f"{'rose' if up else 'fell'} from {before} to {after}",
        "drift": f"drifted {suspect.direction} from {before} to {after}",
        "noise": f"grew {'noisier' if up else 'quieter'}, from ±{before} to ±{after}",
        "stuck": f"stuck at {after}",
        "relation": f"ran {'high' if up else 'low'} for what the other signals show",
        "spike": f"{'spiked' if up else 'dipped'} from {before} to {after}",
    }
    return f"{suspect.name} {phrase[suspect.change]}"


def _against_limit(suspect: Suspect, limit: float, unit: str) -> str:
    value, of = _told_apart(limit, suspect.after)[1] + unit, f"its limit of {limit:,.12g}"
    if suspect.change == "limit" or not suspect.rate:
        return (
            f"{suspect.name} is {value}, {'above' if suspect.direction == 'up' else 'below'} {of}"
        )
    left = spell_duration(float(f"{(limit - suspect.after) / suspect.rate:.2g}"))
    return f"{suspect.name} drifted {suspect.direction} to {value}, about {left} from {of}"


def _is_relative(suspect: Suspect) -> bool:
    return bool(suspect.given) and suspect.change in ("level", "relation", "drift")


def _told_apart(before: float, after: float) -> tuple[str, str]:
    """Both numbers with as few figures as show the change to within a fifth."""
    for figures in range(_LEAST_FIGURES, _MOST_FIGURES + 1):
        first, second = (float(f"{value:.{figures}g}") for value in (before, after))
        if abs((second - first) - (after - before)) <= abs(after - before) / 5:
            break
    return f"{first:,.12g}", f"{second:,.12g}"
