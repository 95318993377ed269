"""Seeing the outline of a user's SQL or InfluxQL, with no more of a parser than that takes."""

import re

from millwatch.detectors.errors import InputError

_QUOTED = r"""'(?:[^']|'')*+'|"(?:[^"]|"")*+"|`[^`]*+`"""
_COMMENT = r"--[^\n]*+|/\*.*?\*/"
_SQL = re.compile(f"(?P<comment>{_COMMENT})|{_QUOTED}", re.DOTALL)
# InfluxQL escapes with a backslash, and has a /regular expression/ wherever it cannot divide.
_INFLUXQL = re.compile(
    rf"""(?P<comment>{_COMMENT})|'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
    r"|(?P<lead>(?:[~,(.]|\b(?:select|from|by))\s*+)/(?!\*)(?:[^/\\]|\\.)*+/",
    re.DOTALL | re.IGNORECASE,
)


def one_select(query: str, influxql: bool = False) -> tuple[str, str]:
    """The query without comments, and a copy as long in which all that is quoted is masked out.

    Anything but a single `select` is refused, since millwatch only reads.
    """
    texts = _INFLUXQL if influxql else _SQL

    def mask(found: re.Match[str]) -> str:
        return (found.groupdict().get("lead") or "").ljust(len(found[0]), "_")

    query = texts.sub(lambda found: " " if found["comment"] else found[0], query)
    query = query.strip().rstrip("; \t\r\n")
    outline = texts.sub(mask, query).lower()
    writes = re.search(r";|\binto\b|\bdelete\s+from\b|\bupdate\s+\S+\s+set\b", outline)
    if writes or not re.match(r"[(\s]*(select|with)\b", outline):
        raise InputError("--query must be one select, which changes nothing")
    return query, outline
