"""The quick way from a message to its rows, for one in which nothing is amiss.

A reader that knows a payload's layout lays its readings out in runs, with names that it has
worked out before. At the first thing that needs a skip, a remark or a second row for one time,
the fast path gives None, and the message is read in full. So it decides nothing of its own.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import repeat
from typing import Any

from millwatch.detectors.readings import Row
from millwatch.offline.records.epochs import YEAR_2000
from millwatch.service.decoders.collector import Rules
from millwatch.service.decoders.decoded import Decoded
from millwatch.service.decoders.memo import Memo
from millwatch.service.decoders.naming import Route
from millwatch.service.decoders.signals import Signal

# A machine whose name is sound, a time in seconds or None for the arrival, the signals as sent,
# their values, and what tells the series from others.
Run = tuple[str, float | None, tuple[str, ...], Sequence[Any], Hashable]
# A machine, and a signal as sent.
Label = tuple[str | None, str]

# More than the full reading spends on a value with a record to itself, and on a byte of the rest.
_PARTS_A_VALUE, _PARTS_A_BYTE = 200, 2
_DEEPEST = 8  # no layout that has a fast path is nested further
_LABEL_MEGABYTES = 64  # for about 130,000 tags
_UNWANTED = "\0"  # in place of the machine of a signal that is left out

# Makes a row in half the time that its class takes.
new_row: Callable[[tuple[Any, ...]], Row] = partial(tuple.__new__, Row)


class FastPath:
    """One reader's."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._parts = rules, rules.limits.payload_parts
        self._labels: Memo[tuple[str, ...], Label] = Memo(None, _LABEL_MEGABYTES)
        self.is_open = not rules.curves and rules.limits.nesting >= _DEEPEST

    def room(self, size: int) -> int:
        """So many values in a payload of `size` bytes surely keep within its parts. Ask first."""
        return (self._parts - _PARTS_A_BYTE * size) // _PARTS_A_VALUE - 1

    def labels(
        self, route: Route, keys: Sequence[str], label: Callable[[Route, str], Label | None]
    ) -> list[Label]:
        """`label` must go by the key and the topic alone. Its None calls for the full reading."""
        known: list[Any] = [*map(self._labels.get, zip(repeat(route.topic), keys))]
        if all(known):
            return known
        for index, key in enumerate(keys):
            if not known[index]:
                machine, sent = label(route, key) or (None, "")
                if machine is None or self._rules.machine_faults[machine]:
                    machine = None
                elif self._rules.signals[sent] is None:
                    machine = _UNWANTED
                known[index] = self._labels.keep((route.topic, key), (machine, sent))
        return known

    def one_row(
        self, machine: str | None, sent: tuple[str, ...], raw: Any, values: Any, arrival: float
    ) -> Decoded | None:
        """For values of one machine, with one time as it was sent, or None."""
        time = self._rules.times.read(raw, arrival)
        if time is None and raw is not None:
            return None
        row = self._row(machine, time or arrival, sent, values, arrival)
        return Decoded([row], [time is not None]) if row and row.signals else None

    def from_tags(
        self, labels: list[Label], times: Sequence[Any], values: Sequence[Any], arrival: float
    ) -> Decoded | None:
        """For values that each have a label, and a time as it was sent or None."""
        machines, sent = zip(*labels, strict=True)
        is_one_row = machines.count(machines[0]) == len(values) == times.count(times[0])
        if is_one_row and machines[0] != _UNWANTED:
            return self.one_row(machines[0], sent, times[0], values, arrival)
        groups: dict[tuple[str, float | None], tuple[list[str], list[Any]]] = {}
        last = time = None
        for machine, name, raw, value in zip(machines, sent, times, values, strict=True):
            if raw != last:
                last, time = raw, self._rules.times.read(raw, arrival)
                if time is None and raw is not None:
                    return None
            group = groups.get((machine, time)) or groups.setdefault((machine, time), ([], []))
            group[0].append(name)
            group[1].append(value)
        runs: list[Run] = [(*at, tuple(names), own, None) for at, (names, own) in groups.items()]
        return self.from_runs(runs, arrival)

    def from_runs(self, runs: list[Run], arrival: float) -> Decoded | None:
        rules = self._rules
        rows: dict[tuple[str, float | None], Row] = {}
        claims = []
        for machine, time, sent, values, series in runs:
            if machine == _UNWANTED:
                # The parts of a list or an object have names of their own.
                if any(type(value) in (dict, list) for value in values):
                    return None
            elif not (row := self._row(machine, time or arrival, sent, values, arrival)):
                return None
            elif row.signals:
                if series:
                    claims.append((machine, row.signals, row.time, series))
                if before := rows.get((machine, time)):
                    if not set(row.signals).isdisjoint(before.signals):
                        return None
                    signals = rules.interned[(*before.signals, *row.signals)]
                    row = Row(machine, row.time, signals, [*before.values, *row.values])
                rows[machine, time] = row
        # Last, as it leaves a trace. The full reading makes the same claims, in the same order.
        for claim in claims:
            if rules.clashes(*claim):
                return None
        if len(rows) == 1:
            [((_, time), row)] = rows.items()
            return Decoded([row], [time is not None])
        order = sorted(rows, key=lambda at: at[1] or arrival)
        return Decoded([rows[at] for at in order], [at[1] is not None for at in order])

    def _row(
        self, machine: str | None, time: float, sent: tuple[str, ...], values: Any, arrival: float
    ) -> Row | None:
        rules = self._rules
        if not machine:
            return None
        if (signals := rules.as_sent[sent]) and rules.are_readings(values, arrival):
            return new_row((machine, time, signals, [*map(float, values)]))
        if (row := self._one_by_one(sent, values, time)) is None:
            return None
        return Row(machine, time, rules.interned[tuple(row)], [*row.values()])

    def _one_by_one(
        self, sent: tuple[str, ...], values: Sequence[Any], time: float
    ) -> dict[str, float] | None:
        """For a run with words, or with signals that are scaled or left out."""
        row: dict[str, float] = {}
        for name, raw in zip(sent, values, strict=True):
            if (signal := self._rules.signals[name]) is None:
                continue
            # Text with a leading zero may be hexadecimal, which calls for a remark.
            if type(signal) is not Signal or signal.name in row or _has_leading_zero(raw):
                return None
            value = signal.number(raw)
            if type(value) is not float or (value >= YEAR_2000 and signal.is_clock(value, time)):
                return None
            row[signal.name] = value
        return row


def _has_leading_zero(raw: object) -> bool:
    return type(raw) is str and raw.startswith("0") and raw[1:2].isdecimal()
