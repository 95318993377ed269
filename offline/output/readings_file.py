"""Writing readings as they come, in a file that the reader takes with no flags."""

import csv
from collections.abc import Iterable
from pathlib import Path

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Row
from millwatch.offline.text.escaping import csv_text
from millwatch.offline.text.units import iso_time

_HEADER = b"time,machine,signal,value\n"


class Recorder:
    """Plain CSV, with one reading to a line."""

    def __init__(self, path: Path, append: bool) -> None:
        if path.suffix.lower() in (".gz", ".xlsx", ".parquet", ".jsonl", ".json", ".zip"):
            raise InputError(
                f"{path}: a recording is plain CSV, so give it a name that ends in .csv"
            )
        self.readings = 0
        self._header = _prepare(path, append)
        self._file = path.open("a", encoding="utf-8", newline="")

    def write(self, rows: Iterable[Row]) -> None:
        table = csv.writer(self._file, lineterminator="\n")
        for row in rows:
            self._file.write(self._header)
            self._header = ""
            lead = iso_time(row.time), csv_text(row.machine)
            pairs = zip(map(csv_text, row.signals), row.values, strict=True)
            table.writerows((*lead, *pair) for pair in pairs)
            self.readings += len(row.values)
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def _prepare(file: Path, append: bool) -> str:
    """What must be written before the first reading."""
    if not file.is_file() or not file.stat().st_size:
        return _HEADER.decode()
    if not append:
        raise InputError(f"{file} is there already: add --append, or choose another name")
    with file.open("r+b") as earlier:
        if earlier.readline(100).replace(b"\r", b"") != _HEADER:
            raise InputError(f"{file} was not written by record, so it cannot be added to")
        # A power cut can leave half a line, whose number would be misread.
        start = earlier.seek(max(0, file.stat().st_size - 65536))
        if whole := earlier.read().rfind(b"\n") + 1:
            earlier.truncate(start + whole)
    return ""
