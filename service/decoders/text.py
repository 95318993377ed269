"""Payload bytes as text and as JSON, forgiving what devices get wrong without changing a value."""

import codecs
import re
from collections.abc import Iterator
from typing import Any

import orjson

from millwatch.service.decoders.decoded import Fault, Reason
from millwatch.service.decoders.settings import Limits
from millwatch.service.decoders.work_limit import RECORD, TEXT, WorkLimit, too_deep
from millwatch.service.transports.quoting import shown

# A run of valid JSON tokens, then a bare word that is not one (nan, None, 1e999, 007), or a
# comma with nothing after it.
_BARE_WORD = re.compile(
    r"""((?:"(?:[^"\\]++|\\.?)*+"?|[\s{}\[\]:]++|,(?!\s*+[}\]])"""
    r"""|(?:-?(?:0|[1-9]\d{0,99})(?:\.\d++)?(?:[eE][+-]?\d\d?)?|true|false|null)"""
    r"""(?![^\s{}\[\],:"]))*+)(,|[^\s{}\[\],:"]*+)""",
    re.ASCII | re.DOTALL,
)
_MENDED = {"": "", ",": "", "None": "null", "True": "true", "False": "false"}
_NEXT_DOCUMENT = re.compile(r"\}[ \t]*+[\r\n]\s*+\{")
_SINGLE_QUOTED = re.compile(r"[\s\[{]++'")
_HOLDS_JSON = re.compile(r'[\s\[]*+\{\s*+"|\s*+\[\s*+[-0-9][^\]]*+\]\s*+$')
_LINE = re.compile(r"\S[^\r\n]*+")
_MENDED_PER_PART = 12  # characters


def as_text(payload: bytes) -> str:
    """UTF-8, UTF-16 or Windows-1252, without the padding of a fixed-size buffer."""
    if payload.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = payload.decode("utf-16", "replace")
    elif payload[1:4:2] == b"\0\0" and b"\0" not in payload[0:4:2]:
        text = payload.decode("utf-16-le", "replace")
    else:
        try:
            text = payload.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = payload.decode("cp1252", "replace")
    return text.strip("\0 \t\r\n")


def documents(text: str, limits: Limits, work_limit: WorkLimit) -> Iterator[Any]:
    """The JSON document in a text, or that of each line, with a `Fault` for a broken one."""
    try:
        yield orjson.loads(text)
        return
    except orjson.JSONDecodeError:
        pass
    # No one document has a brace that closes, a line break, and then one that opens.
    if not _NEXT_DOCUMENT.search(text):
        yield _mended(text, limits, work_limit)
        return
    for found in _LINE.finditer(text):
        if (line := found[0].rstrip()).startswith("{"):
            yield _document(line, limits, work_limit)
        else:
            work_limit.spend(TEXT)
            yield Fault(Reason.MALFORMED, f"the line {shown(line)} is not a JSON object")


def held(node: Any, limits: Limits, work_limit: WorkLimit) -> Any:
    """The JSON object or list that a text holds, or a `Fault`. Anything else stays as it is."""
    if isinstance(node, str) and _HOLDS_JSON.match(node):
        return _document(str(node), limits, work_limit)
    return node


def _document(text: str, limits: Limits, work_limit: WorkLimit) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return _mended(text, limits, work_limit)


def _mended(text: str, limits: Limits, work_limit: WorkLimit) -> Any:
    work_limit.spend(RECORD + len(text) // _MENDED_PER_PART)
    if _SINGLE_QUOTED.match(text):
        return Fault(Reason.MALFORMED, f"{shown(text)} is not JSON, which has double quotes")
    mended, count = _BARE_WORD.subn(_quoted, text, work_limit.left // TEXT + 1)
    work_limit.spend(TEXT * count)
    try:
        return orjson.loads(mended)
    except orjson.JSONDecodeError as error:
        if "depth" in error.msg or "recursion" in error.msg:
            return too_deep(limits)
        return Fault(Reason.MALFORMED, f"{shown(text)} is not JSON: {error.msg}")


def _quoted(found: re.Match[str]) -> str:
    return found[1] + _MENDED.get(found[2], f'"{found[2]}"')
