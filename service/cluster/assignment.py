"""Which worker should do which duty. Every worker works this out alone, from the same beats."""

from collections.abc import Iterable, Sequence

from millwatch.service.cluster.membership import Beat

_PARTITION = "partition-"


def partition_duty(number: int) -> str:
    return f"{_PARTITION}{number}"


def holders(beats: Iterable[Beat]) -> dict[str, str]:
    """Of two that claim a duty, the one that seized it later has it."""
    claims = [(seized, beat.worker, duty) for beat in beats for duty, seized in beat.held.items()]
    return {duty: worker for _, worker, duty in sorted(claims)}


def share_out(beats: Sequence[Beat]) -> dict[str, str]:
    """Even shares, for which as few duties move as can."""
    able: dict[str, list[str]] = {}
    for beat in sorted(beats, key=lambda beat: beat.worker):
        for duty in beat.able:
            able.setdefault(duty, []).append(beat.worker)
    groups: dict[tuple[bool, tuple[str, ...]], list[str]] = {}
    for duty, workers in sorted(able.items()):
        groups.setdefault((duty.startswith(_PARTITION), tuple(workers)), []).append(duty)
    held, shares = holders(beats), dict[str, str]()
    for (_, team), duties in groups.items():
        shares |= _share(duties, team, held)
    return shares


def _share(duties: Sequence[str], team: Sequence[str], held: dict[str, str]) -> dict[str, str]:
    each, over = divmod(len(duties), len(team))
    room = {worker: each + (rank < over) for rank, worker in enumerate(team)}
    shares = {}
    for duty in duties:
        if room.get(held.get(duty, "")):
            shares[duty] = held[duty]
            room[held[duty]] -= 1
    places = (worker for worker in team for _ in range(room[worker]))
    return {duty: shares.get(duty) or next(places) for duty in duties}
