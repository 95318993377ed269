"""Telling a database's answer to a query from any other JSON."""

from typing import Any


def answer_kind(document: Any) -> str | None:
    """What the document is, in words, or None if it is no answer."""
    if type(document) is not dict:
        return None
    data, results = document.get("data"), document.get("results")
    failed = document.keys() - {"data"} == {"status", "errorType", "error"}
    if failed or (type(data) is dict and "resultType" in data):
        return "a Prometheus answer"
    first = results[0] if type(results) is list and results else None
    if type(first) is dict and ("statement_id" in first or first.keys() == {"series"}):
        return "an InfluxDB answer"
    return None
