"""A text file in any encoding and with any line ends, as chunks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import IO

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.offline.files import limits
from millwatch.offline.files.notes import Notes
from millwatch.offline.text.phrases import quoted
from millwatch.offline.text.textfile import marked_encoding
from millwatch.offline.text.windows_1252 import decode_windows_1252

_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_LINE_END = re.compile(rb"\r+\n?")
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp850",
    "shift_jis",
    "gbk",
    "cp949",
)
_NOT_TEXT = "this is not a CSV, JSON Lines, xlsx or Parquet file. Export the readings as CSV"


class Text:
    def __init__(self, file: IO[bytes], encoding: str | None, notes: Notes) -> None:
        self._file, self._notes = file, notes
        file.seek(0)
        start = file.read(4096)
        marked = marked_encoding(start)
        self._encoding = encoding or (None if marked == "utf-8" else marked)
        try:
            b"\n\n\n\n".decode(self._encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise InputError(f"--encoding {quoted(encoding)} is unknown. Try cp1252") from None
        if not self._encoding and len(_CONTROL.findall(start)) > 1 + len(start) / 50:
            raise notes.error(_NOT_TEXT)
        notes.decisions["--encoding"] = (self._encoding or "utf-8").upper()
        self._unquote = False
        self.head = self._head()

    def unquote_lines(self) -> None:
        """From now on, take each line out of the quotes that it stands in."""
        self._unquote = True
        self.head = self._head()

    def _head(self) -> list[str]:
        """Enough lines to see the table under any title."""
        lines = (line for _, chunk in self.chunks() for line in chunk.decode().split("\n")[:-1])
        head: list[str] = []
        size = 0
        for line in islice(lines, limits.TITLE_LINES + 200):
            head.append(line)
            size += len(line)
            if size > 2**18 and len(head) >= 20:
                break
        if not any(line.strip() for line in head):
            raise self._notes.error("the file is empty")
        if head[0].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "%pdf")):
            raise self._notes.error(_NOT_TEXT)
        return head

    def chunks(self, first_line: int = 1) -> Iterator[tuple[int, bytes]]:
        """Each chunk with its first line's number. Every line ends in `\\n`.

        Afterwards, `ended` tells whether the file's own last line did.
        """
        line, rest = 1, b""
        self.ended = True
        for data in self._utf8():
            data = rest + data
            # A carriage return at the very end may be half of a line end.
            whole = len(data.rstrip(b"\r")) if len(data) <= limits.LINE_BYTES * 4 else len(data)
            cut = max(data.rfind(b"\n", 0, whole), data.rfind(b"\r", 0, whole)) + 1
            chunk, rest = _with_plain_line_ends(data[:cut]), data[cut:]
            if chunk:
                yield from self._from_line(first_line, line, chunk)
                line += count_byte(chunk, "\n")
            if len(rest) > limits.LINE_BYTES:
                raise self._notes.error(
                    f"the line is longer than the limit of {limits.LINE_BYTES // 2**20} MB", line
                )
        if rest := rest.rstrip(b"\x1a"):
            self.ended = rest.endswith(b"\r")
            yield from self._from_line(first_line, line, rest.rstrip(b"\r") + b"\n")

    def _from_line(self, first_line: int, line: int, chunk: bytes) -> Iterator[tuple[int, bytes]]:
        if not self._encoding and not chunk.isascii():
            chunk = self._mended(line, chunk)
        if line < first_line:
            *passed, chunk = chunk.split(b"\n", first_line - line)
            line += len(passed)
        if not chunk.isascii():
            chunk = chunk.replace(codecs.BOM_UTF8, b"")
        if self._unquote:
            chunk = re.sub(rb'(?m)^"|"$', b"", chunk).replace(b'""', b'"')
        if chunk:
            yield line, chunk

    def _utf8(self) -> Iterator[bytes]:
        decoder = self._encoding and codecs.getincrementaldecoder(self._encoding)()
        position = lines = 0
        while True:
            # Several passes over the file may be under way at once.
            self._file.seek(position)
            data = self._file.read(limits.CHUNK_BYTES)
            if not data:
                return
            position += len(data)
            if decoder:
                try:
                    data = decoder.decode(data).encode()
                except UnicodeError as error:
                    good = data[: getattr(error, "start", 0)]
                    raise self._notes.error(
                        f"the text is not {self._encoding}. Give its --encoding",
                        lines + good.count(b"\n") + 1,
                    ) from None
                lines += data.count(b"\n")
            # Loggers leave runs of zero bytes after a power cut, and as padding.
            yield data.replace(b"\0", b"") if b"\0" in data else data

    def _mended(self, line: int, chunk: bytes) -> bytes:
        with suppress(UnicodeDecodeError):
            chunk.decode()
            return chunk
        try:
            mended = decode_windows_1252(chunk).encode()
        except UnicodeDecodeError as error:
            sample = chunk[error.start : error.start + 24].split(b"\n")[0]
            readings = (
                f"{quoted(sample.decode(page, 'ignore'))} in {page}" for page in _CODE_PAGES
            )
            raise self._notes.error(
                f"the text is not UTF-8. It reads {', '.join(readings)}. Give its --encoding",
                line + chunk.count(b"\n", 0, error.start),
            ) from None
        self._notes.decisions["--encoding"] = "Windows-1252"
        return mended


def count_byte(data: bytes, character: str) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def _with_plain_line_ends(chunk: bytes) -> bytes:
    if b"\r" in chunk:
        plain = chunk.replace(b"\r\n", b"\n")
        return _LINE_END.sub(_line_ends, chunk) if b"\r" in plain else plain
    return chunk


def _line_ends(found: re.Match[bytes]) -> bytes:
    """`\\r\\r\\n` is one line end, written twice over. Bare `\\r`s are one each."""
    return b"\n" if found[0].endswith(b"\n") else b"\n" * len(found[0])
