"""The likely fault in recordings: learning from labelled periods, and hints for replayed checks."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from millwatch.detectors.events import Check
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Block
from millwatch.offline.faults.memory import FaultMemory, Hint
from millwatch.offline.faults.signatures import WINDOW, levels_before, signature
from millwatch.offline.text.periods import Period

_RUN_UP = 300  # observations that a monitor is given before a labelled period


def learn_periods(
    profile: Profile, history: Block, periods: Sequence[Period]
) -> tuple[Profile, list[Period]]:
    """The profile with an example from each of the machine's periods that names a cause, and the
    periods that gave none. As in the daemon, an example starts at the check that its fault raises.
    """
    memory, unlearned = FaultMemory(examples=profile.examples), []
    settings = Settings(dismiss=True, max_signals=len(history.signals))
    for period in periods:
        if not period.cause or period.machine not in (None, history.machine):
            continue
        faulty = _between(history, period.start, period.end)
        run = _between(history, period.start - _RUN_UP * profile.spacing, period.end)
        events = Monitor(history.machine, profile, settings).read_block(run)
        check = next((e for e in events if isinstance(e, Check) and e.time >= period.start), None)
        found = check and signature(_after(faulty, check, profile), profile, levels_before(check))
        # Slow wear is too faint to describe when it raises its check, and plainest at its end.
        latest = _between(faulty, period.end - WINDOW * profile.period, period.end)
        if found := found or signature(faulty, profile) or signature(latest, profile):
            memory = memory.learn(period.cause, found)
        else:
            unlearned.append(period)
    return profile.changed(examples=memory.examples), unlearned


def hints_for(
    checks: Iterable[Check], profile_of: Callable[[str], Profile | None], blocks: Iterable[Block]
) -> dict[str, Hint]:
    """By check id, the hints that a recording's blocks give. They are read only if needed."""
    waiting: dict[str, list[tuple[Check, Profile]]] = {}
    for check in sorted(checks, key=lambda check: -check.time):
        if (profile := profile_of(check.machine)) and profile.examples:
            waiting.setdefault(check.machine, []).append((check, profile))
    hints: dict[str, Hint] = {}
    kept: dict[str, list[Block]] = {}

    def conclude(check: Check, profile: Profile) -> None:
        parts = kept.pop(check.id, None)
        found = parts and signature(Block.join(parts), profile, levels_before(check))
        if found and (hint := FaultMemory(examples=profile.examples).hint(found)):
            hints[check.id] = hint

    for block in blocks if waiting else ():
        queue = waiting.get(block.machine, []) if len(block.times) else []
        for index in reversed(range(len(queue))):
            check, profile = queue[index]
            if check.time > block.times[-1]:
                break
            kept.setdefault(check.id, []).append(_after(block, check, profile))
            if block.times[-1] > check.time + WINDOW * profile.period:
                conclude(*queue.pop(index))
    for queue in waiting.values():
        for check, profile in queue:
            conclude(check, profile)
    return hints


def _after(block: Block, check: Check, profile: Profile) -> Block:
    return _between(block, check.time, check.time + WINDOW * profile.period)


def _between(block: Block, start: float, end: float) -> Block:
    rows = slice(block.times.searchsorted(start), block.times.searchsorted(end, side="right"))
    return replace(block, times=block.times[rows], values=block.values[rows])
