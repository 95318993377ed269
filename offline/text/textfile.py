"""Small text files as people save them: any common encoding, and TOML with its usual slips."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from millwatch.detectors.errors import InputError
from millwatch.offline.text.windows_1252 import decode_windows_1252

MAX_BYTES = 16 * 2**20

# UTF-32's mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark or a pattern of zero bytes gives away, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head[:4096]
    zeros = [head[offset::4].count(0) > len(head) / 8 for offset in range(4)]
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def read_text(path: Path | str, max_bytes: int = MAX_BYTES) -> str:
    """A file's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 2**20:g} MB")
    marked = marked_encoding(data)
    try:
        text = decode_windows_1252(data) if marked in (None, "utf-8") else data.decode(str(marked))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path} line {line}: cannot tell the encoding. Save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path | str, max_bytes: int = MAX_BYTES) -> dict[str, Any]:
    """A TOML file's tables. A mistake is named by its line, with the usual cause if one shows."""
    text = read_text(path, max_bytes)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        problem, _, place = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(lines)) if found else len(lines)
        hint = _toml_hint(lines[number - 1])
        raise InputError(f"{path} line {number}: {problem}{hint}") from None
    except RecursionError:
        raise InputError(f"{path}: arrays or tables are nested too deeply") from None
    except ValueError:
        raise InputError(f"{path}: a number has too many digits") from None


def _toml_hint(line: str) -> str:
    """The line itself is never shown, since it may hold a password."""
    for pattern, hint in (
        ("^```", "Remove the code fence that was copied with the text"),
        ("[\u201c\u201d\u201e\u2018\u2019]", 'Replace the curly quotes with straight ones: "'),
        ("\u00a0", "Replace the no-break space with a plain one"),
        (r'=\s*"[^"]*\\', "Put a path with backslashes in single quotes: 'C:\\plant'"),
        (r"=\s*[+-]?\d+,\d", "Write numbers with a decimal point"),
        (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case"),
        (r"=\s*[\d./:]*[A-Za-z/]", 'Put text and durations in quotes, as in "30d"'),
    ):
        if re.search(pattern, line):
            return f". {hint}"
    return ""
