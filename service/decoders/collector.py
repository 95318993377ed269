"""Gathering the readings of one message into rows, by the rules that all formats share."""

import re
from collections.abc import Hashable, Sequence
from math import hypot
from typing import Any, cast

from millwatch.detectors.readings import Row
from millwatch.offline.records.epochs import YEAR_2000, epoch_seconds
from millwatch.offline.text.globs import glob_regex
from millwatch.offline.text.units import DAY
from millwatch.service.decoders.curves import Arrays
from millwatch.service.decoders.decoded import Decoded, Fault, Reason, Skip
from millwatch.service.decoders.memo import Memo
from millwatch.service.decoders.settings import Limits, ReaderSettings
from millwatch.service.decoders.signals import LARGEST, Signal, SignalRules, hex_doubt, name_fault
from millwatch.service.decoders.times import TimeReader
from millwatch.service.decoders.work_limit import (
    NEW_NAME,
    ROW,
    SKIP,
    TEXT,
    VALUE,
    WorkLimit,
    too_many_parts,
)
from millwatch.service.settings.paths import MISSING
from millwatch.service.transports.quoting import clipped, shown

_SERIES_KEPT = 50_000
LONGEST_UNIT = 32  # characters. A longer text is a description.
_PADDED_BYTES = re.compile(r"0[0-9](?:[0-9]{2}){1,4}")
_NO_READINGS = Fault(Reason.NO_READINGS, "the message has no values where its format puts them")
_NO_MACHINE = Fault(
    Reason.NO_MACHINE,
    "nothing names the machine: put {machine} in the topic, a machine field or tag in the "
    "payload, or set machine",
)
_RETAINED = Fault(Reason.RETAINED, "a retained value with no time of its own is of unknown age")
_CLOCK = Fault(
    Reason.NOT_A_NUMBER,
    "it is a time, counted from 1970: give it as the mapping's time, or exclude it. If it is a "
    'signal, name it in full, as in include = ["*", "energy"]',
)
_AMBIGUOUS = Fault(
    Reason.AMBIGUOUS,
    "two series with different tags get this name: add the tag to the signal or machine setting",
)


class Rules:
    """One source's settings, ready for use."""

    def __init__(self, settings: ReaderSettings, limits: Limits) -> None:
        self.limits, self.curves = limits, settings.curves
        self.excluded = glob_regex(settings.exclude)
        self.times = TimeReader(settings.timezone, settings.time_format, limits.clock_ahead)
        signal_rules = SignalRules(settings, limits.name_length)
        self.signals = Memo(signal_rules.signal)
        self._ahead = limits.clock_ahead + DAY
        self._missing = signal_rules.spelling.missing
        self.machine_faults: Memo[str, Fault | None] = Memo(
            lambda name: name_fault(name, limits.name_length)
        )
        # Rows with the same signals share one tuple, which the monitor can compare by identity.
        self.interned: Memo[tuple[str, ...], tuple[str, ...]] = Memo(lambda names: names)
        self.as_sent, self.words = Memo(self._as_sent), Memo(self._word)
        self._series: dict[int, int] = {}

    def _as_sent(self, sent: tuple[str, ...]) -> tuple[str, ...] | None:
        """The signals that these names stand for, if each is kept, unscaled and on its own."""
        signals = map(self.signals.__getitem__, sent)
        names = tuple(s.name for s in signals if type(s) is Signal and s.is_bare and not s.array)
        return self.interned[names] if len(set(names)) == len(sent) else None

    def _word(self, sent_and_text: tuple[str, ...]) -> float | Fault:
        sent, text = sent_and_text
        return cast(Signal, self.signals[sent]).number(text)

    def is_array(self, sent: str) -> bool:
        """Whether a list under this name is a curve or its x, however short it is."""
        return isinstance(signal := self.signals[sent], Signal) and signal.array is not None

    def are_readings(self, values: Sequence[Any], arrival: float) -> bool:
        """Whether all are plain numbers, of which none is given as missing or may be an epoch."""
        try:
            size = hypot(*values)
        except TypeError:
            return False
        if self._missing and not self._missing.isdisjoint(values):
            return False
        if size >= YEAR_2000:
            latest = arrival + self._ahead
            for value in values:
                if value >= YEAR_2000 and YEAR_2000 <= epoch_seconds(value) < latest:
                    return False
        return size < LARGEST

    def clashes(self, machine: str, signals: Sequence[str], time: float, series: Hashable) -> bool:
        """Whether another series has lately sent a reading under one of these names and times."""
        if len(self._series) > _SERIES_KEPT:
            self._series.clear()
        own, claim = hash(series), self._series.setdefault
        for signal in signals:  # noqa: SIM110 (a generator takes twice as long)
            if claim(hash((machine, signal, time)), own) != own:
                return True
        return False


class Collector:
    """The readings found so far in one message."""

    def __init__(self, rules: Rules, arrival: float, retained: bool) -> None:
        self._rules, self.arrival, self.retained = rules, arrival, retained
        # A signal sent twice for one time goes to a further row.
        self._rows: dict[tuple[str, float | None], list[dict[str, float]]] = {}
        self.work_limit = WorkLimit(rules.limits.payload_parts)
        self._names: set[str] = set()
        self._last_time: tuple[object, float | None] = MISSING, None
        self._understood = False
        self._skips: list[Skip] = []
        self._bad_time: str | None = None
        self._arrays = Arrays(rules.curves, self.work_limit) if rules.curves else None
        self._doubts: dict[str, str] = {}
        self._units: dict[tuple[str, str], str] = {}
        # Times that count from the arrival, and so are not the sender's own.
        self._relative: set[float | None] = {None}
        self.dead: list[str] = []
        self.requests: list[tuple[str, bytes]] = []

    def time(self, raw: object, otherwise: float | None = None) -> float | None:
        """A sender's time in seconds, or None for the arrival time. `otherwise` if none is sent."""
        if raw is MISSING or raw is None:
            return otherwise
        last, seconds = self._last_time
        if type(raw) is type(last) and type(raw) in (int, str) and raw == last:
            return seconds
        self.work_limit.spend(TEXT if type(raw) is str else VALUE)
        seconds = self._rules.times.read(raw, self.arrival)
        self._last_time = raw, seconds
        if seconds is None and self._bad_time is None:
            self._bad_time = (
                f"{shown(raw)} is not a time from the year 2000 to now, so the arrival time is "
                "used: check the device's clock, or set time_format"
            )
        return seconds

    def is_time(self, raw: object) -> bool:
        self.work_limit.spend(VALUE)
        return self._rules.times.read(raw, self.arrival) is not None

    def later(self, time: float | None, seconds: float) -> float | None:
        """So many seconds after a time from `time`. A retained message's arrival says nothing."""
        if not seconds or (time is None and self.retained):
            return time
        moved = self.time((time or self.arrival) + seconds)
        if time is None:
            self._relative.add(moved)
        return moved

    def add(
        self,
        machine: str | None,
        sent: str,
        time: float | None,
        raw: object,
        fault: Fault | None = None,
        series: Hashable = None,
    ) -> None:
        """Take the value `raw` of the signal that the sender calls `sent`, or say why not.

        `fault` is a reason already known. `series` tells apart things that must not share a name.
        """
        self._understood = True
        cost = VALUE if type(raw) is float or type(raw) is int else VALUE + TEXT
        if sent not in self._names:
            self._names.add(sent)
            cost += NEW_NAME
        self.work_limit.spend(cost)
        signal = self._rules.signals[sent]
        if signal is None:
            return
        if isinstance(signal, Fault):
            self.skip(signal, machine, sent)
            return
        name = signal.name
        if machine is None:
            self.skip(_NO_MACHINE, None, name)
            return
        fault = self._rules.machine_faults[machine] or fault
        if signal.array and self._arrays:
            fault = fault or (_RETAINED if time is None and self.retained else None)
            if fault := fault or self._arrays.hold((machine, time), signal, raw):
                self.skip(fault, machine, name)
            return
        value = fault or (self._text(sent, signal, raw) if type(raw) is str else signal.number(raw))
        if isinstance(value, Fault):
            self.skip(value, machine, name)
        elif value >= YEAR_2000 and signal.is_clock(value, time or self.arrival):
            self.skip(_CLOCK, machine, name)
        elif time is None and self.retained:
            self.skip(_RETAINED, machine, name)
        elif series and self._rules.clashes(machine, (name,), time or self.arrival, series):
            self.skip(_AMBIGUOUS, machine, name)
        elif (rows := self._rows.get((machine, time))) and name not in rows[-1]:
            rows[-1][name] = value
        else:
            self._begin_row(machine, time, {name: value})

    def _text(self, sent: str, signal: Signal, text: str) -> float | Fault:
        if text[:1].isalpha():  # Words come again and again, where numbers do not.
            return self._rules.words[sent, text]
        if text[:1] == "0" and not signal.hex and _PADDED_BYTES.fullmatch(text):
            self._doubts[signal.name] = f"{signal.name}: {hex_doubt(text)}"
        return signal.number(text)

    def add_all(
        self,
        machine: str | None,
        sent: tuple[str, ...],
        time: float | None,
        values: Sequence[Any],
        fault: Fault | None = None,
        series: Hashable = None,
    ) -> None:
        """As `add` for each in turn, but several times faster where all are plain numbers."""
        rules = self._rules
        self.work_limit.spend_on(sent)
        if (
            machine is not None
            and not (fault or rules.machine_faults[machine] or (time is None and self.retained))
            and rules.are_readings(values, self.arrival)
            and (signals := rules.as_sent[sent])
            and not (series and rules.clashes(machine, signals, time or self.arrival, series))
        ):
            self._understood = True
            self._add_row(machine, time, dict(zip(signals, map(float, values), strict=True)))
        else:
            for name, raw in zip(sent, values, strict=True):
                self.add(machine, name, time, raw, fault, series)

    def unit(self, machine: str | None, sent: str, raw: object) -> None:
        """Note the unit that the sender states. It no longer holds once a signal is scaled."""
        if type(raw) is not str or machine is None or self._rules.machine_faults[machine]:
            return
        signal, unit = self._rules.signals[sent], raw.strip()
        is_as_sent = type(signal) is Signal and not (signal.scale or signal.array)
        if is_as_sent and 0 < len(unit) <= LONGEST_UNIT and unit.isprintable():
            self._units[machine, cast(Signal, signal).name] = unit

    def fit_curves(self) -> None:
        """Call it once every value has been added."""
        if not self._arrays:
            return
        for (machine, time), name, signals in self._arrays.signals():
            if isinstance(signals, Fault):
                self.skip(signals, machine, name)
            elif fault := name_fault(max(signals, key=len), self._rules.limits.name_length):
                self.skip(fault, machine, name)
            elif row := {k: v for k, v in signals.items() if not self._rules.excluded.fullmatch(k)}:
                self._add_row(machine, time, row)

    def _add_row(self, machine: str, time: float | None, row: dict[str, float]) -> None:
        rows = self._rows.get((machine, time))
        if rows and rows[-1].keys().isdisjoint(row):
            rows[-1].update(row)
        else:
            self._begin_row(machine, time, row)

    def _begin_row(self, machine: str, time: float | None, row: dict[str, float]) -> None:
        self.work_limit.spend(ROW)
        self._rows.setdefault((machine, time), []).append(row)

    def pass_over(self) -> None:
        """The message is of a known kind that need not have readings, such as a keep-alive."""
        self._understood = True

    def skip(self, fault: Fault, machine: str | None = None, signal: str | None = None) -> None:
        """Count a reading, or a part of the message, as left out."""
        self.work_limit.spend(SKIP)
        if machine is not None and self._rules.machine_faults[machine]:
            machine = None
        if signal is not None:
            signal = clipped(signal, self._rules.limits.name_length)
        self._skips.append(Skip(fault.reason, machine, signal, fault.detail))

    def refusal(self) -> Decoded:
        """For a message past its work limit: no reading, but any death that it told of."""
        reason, detail = too_many_parts(self._rules.limits)
        return Decoded((), (), [Skip(reason, None, None, detail)], self.dead, self.requests)

    def result(self) -> Decoded:
        """All that was found. Batches list tag after tag, so the rows are put in time order."""
        if not self._understood and not self._skips:
            self._skips.append(Skip(_NO_READINGS.reason, None, None, _NO_READINGS.detail))
        rows, timed, arrival = [], [], self.arrival
        for machine, own in sorted(self._rows, key=lambda key: key[1] or arrival):
            for row in self._rows[machine, own]:
                signals = self._rules.interned[tuple(row)]
                rows.append(Row(machine, own or arrival, signals, list(row.values())))
                timed.append(own not in self._relative)
        doubts = tuple(self._doubts.values())
        units = [(*whose, unit) for whose, unit in self._units.items()] if self._units else ()
        return Decoded(
            rows, timed, self._skips, self.dead, self.requests, self._bad_time, doubts, units
        )
