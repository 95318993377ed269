"""Which worker should do which job. Every worker works this out alone, from the same heartbeats."""

from collections.abc import Iterable, Sequence

from millwatch.service.cluster.membership import Heartbeat

_PARTITION = "partition-"


def partition_job(number: int) -> str:
    return f"{_PARTITION}{number}"


def holders(heartbeats: Iterable[Heartbeat]) -> dict[str, str]:
    """Of two that claim a job, the one that seized it later has it."""
    claims = [
        (seized, heartbeat.worker, job)
        for heartbeat in heartbeats
        for job, seized in heartbeat.held.items()
    ]
    return {job: worker for _, worker, job in sorted(claims)}


def assign(heartbeats: Sequence[Heartbeat]) -> dict[str, str]:
    """Even shares, for which as few jobs move as can."""
    able: dict[str, list[str]] = {}
    for heartbeat in sorted(heartbeats, key=lambda heartbeat: heartbeat.worker):
        for job in heartbeat.able:
            able.setdefault(job, []).append(heartbeat.worker)
    groups: dict[tuple[bool, tuple[str, ...]], list[str]] = {}
    for job, workers in sorted(able.items()):
        groups.setdefault((job.startswith(_PARTITION), tuple(workers)), []).append(job)
    held, shares = holders(heartbeats), dict[str, str]()
    for (_, team), jobs in groups.items():
        shares |= _spread(jobs, team, held)
    return shares


def _spread(jobs: Sequence[str], team: Sequence[str], held: dict[str, str]) -> dict[str, str]:
    each, over = divmod(len(jobs), len(team))
    room = {worker: each + (rank < over) for rank, worker in enumerate(team)}
    shares = {}
    for job in jobs:
        if room.get(held.get(job, "")):
            shares[job] = held[job]
            room[held[job]] -= 1
    places = (worker for worker in team for _ in range(room[worker]))
    return {job: shares.get(job) or next(places) for job in jobs}
