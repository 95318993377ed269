"""A notice as its receivers see it."""

from collections.abc import Mapping
from datetime import datetime, tzinfo
from hashlib import sha256
from typing import Literal, Self
from urllib.parse import quote

from pydantic import BaseModel

from millwatch.detectors.events import Severity
from millwatch.offline.output.sentences import describe, sentence
from millwatch.offline.text.units import iso_time
from millwatch.service.fleet.changes import SOURCE_NEWS, Notice
from millwatch.service.outputs.documents import Check
from millwatch.service.schema.checks import CheckRecord

Event = Literal[
    "check_opened",
    "check_grew",
    "check_hinted",
    "check_reminder",
    "check_closed",
    "check_corrected",
    "machine_silent",
    "machine_heard",
    "machine_partly_blind",
    "machine_covered",
    "source_down",
    "source_problem",
    "source_up",
]

EVENTS: Mapping[str, Event] = {
    "opened": "check_opened",
    "grew": "check_grew",
    "hinted": "check_hinted",
    "closed": "check_closed",
    "reminder": "check_reminder",
    "corrected": "check_corrected",
    "partly_blind": "machine_partly_blind",
    "covered": "machine_covered",
    "silent": "machine_silent",
    "heard": "machine_heard",
    "down": "source_down",
    "impaired": "source_problem",
    "forgotten": "source_problem",
    "qos_0": "source_problem",
    "up": "source_up",
}
_NEWS = {
    "silent": "{}: silent, with no reading for too long",
    "heard": "{}: readings arrive again",
    "partly_blind": "{}: some of its signals are not being judged",
    "covered": "{}: its signals are being judged again",
    "down": "{}: the source is down, so its machines are not being watched",
    "impaired": "{}: the source has a lasting problem that may cost readings: see the page",
    "forgotten": "{}: the broker has forgotten our session, so the readings that it held are lost",
    "qos_0": "{}: the broker grants only QoS 0, so each restart loses readings",
    "up": "{}: the source is up again",
}
_OUTCOMES = {
    "nothing": "nothing was found",
    "fault": "a fault was found",
    "recovered": "the signals went back to normal",
    "withdrawn": "it was withdrawn",
}


class Message(BaseModel):
    """`id` depends on the notice alone, so it is the same each time that it is sent."""

    version: Literal[1] = 1
    id: str
    event: Event | Literal["test"]
    time: str
    machine: str | None = None
    source: str | None = None
    area: str | None = None
    line: str | None = None
    severity: Severity | None = None
    text: str
    hint: str | None = None
    link: str
    check: Check | None = None

    @classmethod
    def of(cls, notice: Notice, page: str, zone: tzinfo) -> Self:
        record, machine = notice.record, machine_of(notice)
        return cls(
            id=_identify(notice),
            event=EVENTS[notice.kind],
            time=iso_time(notice.at),
            machine=machine,
            source=None if machine else notice.machine,
            area=notice.area,
            line=notice.line,
            severity=record.check.severity if record else None,
            text=_about_check(record, zone) if record else _about_condition(notice, zone),
            hint=record.hint.sentence if record and record.hint else None,
            link=f"{page}/{_route(notice)}",
            check=Check.of(record) if record else None,
        )

    @classmethod
    def test(cls, page: str, now: float) -> Self:
        text = "This is a test. Checks will arrive here."
        return cls(id=_digest(now), event="test", time=iso_time(now), text=text, link=f"{page}/")


def machine_of(notice: Notice) -> str | None:
    return None if notice.kind in SOURCE_NEWS else notice.machine


def _route(notice: Notice) -> str:
    if notice.record:
        return f"#/checks/{notice.record.check.id}"
    return f"#/machines/{quote(notice.machine, safe='')}" if machine_of(notice) else ""


def _identify(notice: Notice) -> str:
    record = notice.record
    if record is None:
        return _digest(notice.kind, notice.machine, notice.at)
    if notice.kind in ("reminder", "corrected"):
        return _digest(notice.kind, record.check.id, notice.at)
    # A check can have several hints, even the same one twice, each from a later signature.
    signature = record.signature if notice.kind == "hinted" else None
    latest = record.check.updates[-1].time if notice.kind == "grew" else signature
    # It can rise to an alarm in the moment that it grows, and close again after a correction.
    alarm = ["alarm"] * (record.check.severity == "alarm")
    corrections = [act.at for act in record.acts if act.replaced]
    return _digest(notice.kind, record.check.id, latest, *alarm, *corrections)


def _digest(*parts: object) -> str:
    return sha256(ascii(parts).encode()).hexdigest()[:20]


def _about_check(record: CheckRecord, zone: tzinfo) -> str:
    text = sentence(record.check, zone)
    if record.check.updates:
        text += f"; now {describe(record.check.updates[-1].signal)}"
    if record.outcome is None:
        return f"{text}. A repair is planned" if record.planned_at else text
    cause = f" ({record.cause})" if record.cause else ""
    return f"{text}. Closed: {_OUTCOMES[record.outcome]}{cause}"


def _about_condition(notice: Notice, zone: tzinfo) -> str:
    # It may be delivered long afterwards, so it says when.
    when = datetime.fromtimestamp(notice.at, zone)
    news = notice.text or _NEWS[notice.kind].format(notice.machine)
    return f"{news} ({when:%Y-%m-%d %H:%M:%S %Z})"
