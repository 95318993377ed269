"""A recording's bytes, from a file, a pipe or an archive, and the table that they hold."""

import bz2
import gzip
import lzma
import os
import re
import select
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, cast

from millwatch.offline.files import limits
from millwatch.offline.files.formats import databases
from millwatch.offline.files.formats.delimited import delimited_table
from millwatch.offline.files.formats.json_records import json_table, looks_like_json
from millwatch.offline.files.formats.parquet import parquet_table
from millwatch.offline.files.formats.series import series_table
from millwatch.offline.files.formats.table import Table
from millwatch.offline.files.formats.text import Text
from millwatch.offline.files.formats.workbook import workbook_table
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.phrases import listed

_ZIP, _OLD_WORKBOOK, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_DAMAGED = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


def name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else printable(str(path))


def stem_of(path: Path) -> str:
    """What a machine is called, where the file names none."""
    if str(path) == "-":
        return "stdin"
    unpacked = Path(re.sub(r"(?i)(?<=.)\.(gz|bz2|xz|zip)$", "", path.name))
    # Python keeps the bytes of a name that the locale cannot read as surrogates.
    return unpacked.stem.encode(errors="surrogateescape").decode(errors="replace")


@contextmanager
def open_table(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Table]:
    """The kind of file is told from its content, never from its name."""
    with ExitStack() as stack:
        try:
            file = _unpacked(_seekable(path, stack, notes), stack, notes)
            yield _table(file, options, notes)
        except _DAMAGED as error:
            raise notes.error(f"the archive is damaged or cut off ({error})") from None
        except OSError as error:
            raise notes.error(error.strerror or f"the file is damaged ({error})") from None


def _seekable(path: Path, stack: ExitStack, notes: Notes) -> IO[bytes]:
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise notes.error("nothing is piped in. Give a file's name, or pipe one in")
        stream: IO[bytes] = sys.stdin.buffer
    elif path.is_dir():
        raise notes.error("this is a folder. Give one of the files in it")
    elif path.is_char_device() and not path.resolve().name.isdigit():
        raise notes.error("this is a device, not a recording")
    else:
        stream = stack.enter_context(path.open("rb"))
        if stream.seekable():
            return stream
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    _drain(stream, copy)
    return copy


def _drain(pipe: IO[bytes], copy: IO[bytes]) -> None:
    """Wait in short turns: once polars has its signal handler in, Ctrl-C ends no blocked read."""
    try:
        select.select([pipe], [], [], 0)
    except (OSError, ValueError):  # on Windows, or not a file of the system's
        shutil.copyfileobj(pipe, copy)
        return
    while True:
        if select.select([pipe], [], [], 0.2)[0]:
            if not (data := os.read(pipe.fileno(), 1 << 20)):
                return
            copy.write(data)


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(10)
    file.seek(0)
    return start


def _unpacked(file: IO[bytes], stack: ExitStack, notes: Notes) -> IO[bytes]:
    size = file.seek(0, 2)
    start = _start(file)
    if start.startswith(b"\x1f\x8b"):
        packed = cast(IO[bytes], gzip.GzipFile(fileobj=file, mode="rb"))
    elif start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
        packed = bz2.BZ2File(file)
    elif start.startswith(b"\xfd7zXZ"):
        packed = lzma.LZMAFile(file)  # noqa: SIM115
    elif start.startswith(_ZIP) and (member := _only_member(zipfile.ZipFile(file), notes)):
        packed = member
    else:
        return file
    # The file is read more than once, so it is unpacked once, to disk.
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while data := packed.read(2**20):
        copy.write(data)
        if copy.tell() > max(limits.UNPACKED_BYTES, limits.UNPACKED_RATIO * size):
            raise notes.error(
                f"it unpacks to over {limits.UNPACKED_RATIO} times its size. Unpack it first"
            )
    return copy


def _only_member(archive: zipfile.ZipFile, notes: Notes) -> IO[bytes] | None:
    """The one file in a zip archive, or None if the archive is a workbook."""
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    if "[Content_Types].xml" in names or "mimetype" in names:
        return None
    if len(names) != 1:
        raise notes.error(f"the archive holds {listed(names)}. Unpack the one to read")
    try:
        return archive.open(names[0])
    except RuntimeError:
        raise notes.error("the archive is encrypted or oddly packed. Unpack it first") from None


def _table(file: IO[bytes], options: ReadOptions, notes: Notes) -> Table:
    start = _start(file)
    if start.startswith((_ZIP, _OLD_WORKBOOK)):
        return workbook_table(file, options, notes)
    if options.sheet:
        raise notes.error("this is not a workbook, so leave --sheet out")
    if start.startswith(_PARQUET) and not start[4:].isalnum():
        return parquet_table(file, notes)
    text = Text(file, options.encoding, notes)
    if not options.separator and looks_like_json(text):
        return json_table(text, options, notes)
    if not options.separator and databases.is_scrape(text):
        notes.decisions["format"] = "Prometheus's text format"
        return series_table(partial(databases.scraped_points, text), options, notes)
    if not options.separator and databases.is_line_protocol(text):
        notes.decisions["format"] = "line protocol"
        return series_table(partial(databases.line_points, text), options, notes)
    return delimited_table(text, options, notes)
