"""Several files as one recording: months that follow each other, machines, or signals."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Block, Floats
from millwatch.offline.files import limits
from millwatch.offline.files.formats.source import name_of
from millwatch.offline.files.notes import NoReadingsError, Notes
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.files.readings.pieces import Piece
from millwatch.offline.files.recording import Recording
from millwatch.offline.text.phrases import counted, listed, quoted


class JoinedRecording(Recording):
    """Each file is read by itself, so their formats and layouts may differ."""

    def __init__(self, paths: Sequence[Path], options: ReadOptions) -> None:
        if len(paths) > limits.FILES:
            raise InputError(f"that is more than the limit of {limits.FILES:,} files")
        self._begin(Notes(counted(len(paths), "file")), options)
        parts = sorted(_read(paths, options, self._notes), key=lambda part: part.span)
        self._stacked = self.timed = True
        self.named = any(part.named for part in parts)
        one = None if self.named else parts[0].machines[0]
        if one and not options.machine and (rivals := _rivals(parts)):
            self.named, one = True, None
            self.decisions["--machine"] = (
                f"each file a machine, since {rivals[0].name} and {rivals[1].name} differ on the "
                "same signal at the same time"
            )
        _refuse_shared_names([] if one or options.machine else parts)
        machines: dict[str, int] = {}
        signals: dict[str, int] = {}
        for part in parts:
            self._note(part)
            for block in part.blocks():
                machine = machines.setdefault(one or block.machine, len(machines))
                codes = [signals.setdefault(name, len(signals)) for name in block.signals]
                piece = _stacked(block, machine, codes)
                self._ordering.add(piece, np.zeros(len(piece.times)))
        self._machines, self._signals = list(machines), list(signals)
        self._ordering.settle(len(machines), "oldest-first")
        self._recount()
        if twice := sum(part.readings for part in parts) - self.readings:
            self.decisions["overlap"] = f"{counted(twice, 'reading')} given twice and taken once"

    def _note(self, part: Recording) -> None:
        """Take over what was decided about a file, and what was doubted."""
        notes = self._notes
        for flag, decision in part.decisions.items():
            if decision not in notes.decisions.setdefault(flag, decision):
                notes.decisions[flag] += f" or {decision}"
        for reason, count in part.skipped.items():
            notes.skip(reason, count, f"{part.name} {part._notes.examples[reason]}")
        for topic, doubt in part._notes.warnings.items():
            notes.warn(topic, f"{part.name}: {doubt}")
        for signal, unit in part.units.items():
            if (first := self.units.setdefault(signal, unit)) != unit:
                units = f"{quoted(unit)} in {part.name}, but in {quoted(first)} before"
                notes.warn("units", f"{quoted(signal)} is in {units}, and is not converted")

    def _runs(self) -> Iterator[Piece]:
        """Without the readings that exports which overlap have given already."""
        for run in super()._runs():
            order = np.lexsort((run.values[:, 0], run.signals, run.times))
            keys = run.times[order], run.signals[order], run.values[order, 0]
            again = np.all([key[1:] == key[:-1] for key in keys], axis=0)
            yield run.rows(np.delete(np.arange(len(order)), order[1:][again]))


def _read(paths: Sequence[Path], options: ReadOptions, notes: Notes) -> list[Recording]:
    """A file may lack what a flag names, or have nothing that is wanted, if another has it."""
    parts, empty, unmatched = [], [], Counter[str]()
    for path in paths:
        own = Notes(name_of(path), unmatched={})
        try:
            parts.append(Recording(path, options, own))
        except NoReadingsError as error:
            empty.append((own.name, error))
        else:
            parts[-1].need_times()
        unmatched.update(list(own.unmatched or ()))
        for flag, problem in (own.unmatched or {}).items():
            if unmatched[flag] == len(paths):
                raise own.error(problem)
    if not parts:
        raise empty[0][1]
    if empty:
        notes.warn("empty", f"nothing is taken from {listed(n for n, _ in empty)}: {empty[0][1]}")
    return parts


def _rivals(parts: Sequence[Recording]) -> tuple[Recording, Recording] | None:
    """Two files that name no machine, and cannot be of the same one."""
    for one, other in combinations(parts, 2):
        start, end = max(one.span[0], other.span[0]), min(one.span[1], other.span[1])
        if start >= end or not (shared := set(one.signals) & set(other.signals)):
            continue
        first, second = (_readings(part, min(shared), start, end) for part in (one, other))
        if 2 * np.isin(first, second).sum() < min(len(first), len(second)):
            return one, other
    return None


def _readings(part: Recording, signal: str, start: float, end: float) -> Floats:
    """Each time and value as one complex number, to be compared as a pair."""
    found = [b.times + 1j * b.values[:, b.signals.index(signal)] for b in part.blocks()]
    pairs = np.concatenate(found)
    return np.asarray(pairs[(start <= pairs.real) & (pairs.real <= end) & ~np.isnan(pairs)])


def _refuse_shared_names(parts: Sequence[Recording]) -> None:
    """As `line-1/data.csv` and `line-2/data.csv` would be taken for one machine."""
    unnamed: dict[str, list[Recording]] = {}
    for part in parts:
        if not part.named:
            unnamed.setdefault(part.machines[0], []).append(part)
    for rivals in filter(None, map(_rivals, unnamed.values())):
        raise InputError(
            f"{rivals[0].name} and {rivals[1].name} are of two machines, which would both be "
            f"called {quoted(rivals[0].machines[0])}: name each file after its machine"
        )


def _stacked(block: Block, machine: int, signals: Sequence[int]) -> Piece:
    rows, columns = np.nonzero(~np.isnan(block.values))
    machines, codes = np.full(len(rows), machine, np.int32), np.array(signals, np.int32)
    return Piece(machines, codes[columns], block.times[rows], block.values[rows, columns, None])
