"""Readings put aside on disk, so that a file of any length is parsed once and held nowhere."""

import tempfile
import weakref
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats

Codes = NDArray[np.int32]

_IN_MEMORY = 8 * 2**20


class Piece(NamedTuple):
    """Rows in the file's order, with machines and signals as codes.

    In a wide piece `values[row, signal]` has every signal, and `signals` is all zeros. In a
    stacked one each row is one reading, `values[row, 0]`, of the signal in `signals`.
    """

    machines: Codes
    signals: Codes
    times: Floats
    values: Floats

    def rows(self, which: Any) -> "Piece":
        return Piece(
            self.machines[which], self.signals[which], self.times[which], self.values[which]
        )

    @staticmethod
    def join(pieces: "list[Piece]") -> "Piece":
        if len(pieces) == 1:
            return pieces[0]
        return Piece(*(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)))


class Stored(NamedTuple):
    offset: int
    shape: tuple[int, ...]
    kind: np.dtype[Any]


class ArrayFile:
    """Arrays in a temporary file, which has no name and is gone with the process."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, array: NDArray[Any], over: Stored | None = None) -> Stored:
        """Keep an array, in the place of one of the same shape if `over` is given."""
        try:
            offset = self._file.seek(over.offset) if over else self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(array).data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()}: {error.strerror}. Reading a file takes about its size "
                "in temporary space. Set TMPDIR to a folder with room"
            ) from None
        return Stored(offset, array.shape, array.dtype)

    def get(self, stored: Stored) -> NDArray[Any]:
        array = np.empty(stored.shape, stored.kind)
        self._file.seek(stored.offset)
        self._file.readinto(array.data)
        return array
