"""Areas and lines. They are the configuration's, so a check is given them as it is read."""

from collections.abc import Callable
from dataclasses import replace

from millwatch.service.fleet.changes import SOURCE_NEWS, Notice
from millwatch.service.fleet.policy import Policy
from millwatch.service.schema.checks import CheckQuery, CheckRecord

Policies = Callable[[str], Policy]


def placed(record: CheckRecord, policies: Policies) -> CheckRecord:
    policy = policies(record.check.machine)
    has_place = policy.area or policy.line
    return replace(record, area=policy.area, line=policy.line) if has_place else record


def placed_notice(notice: Notice, policies: Policies) -> Notice:
    if notice.kind in SOURCE_NEWS:
        return notice
    policy, record = policies(notice.machine), notice.record and placed(notice.record, policies)
    return replace(notice, record=record, area=policy.area, line=policy.line)


def in_place(query: CheckQuery, policies: Policies) -> Callable[[str], bool] | None:
    """Says of a machine whether it is in the query's area and line. None if it names neither."""

    def is_there(machine: str) -> bool:
        policy = policies(machine)
        return query.area in (None, policy.area) and query.line in (None, policy.line)

    return None if query.area is None and query.line is None else is_there
