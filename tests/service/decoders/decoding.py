"""Decoding a payload in one line, with the result in a form that is easy to compare."""

import json

from millwatch.service.decoders import DecoderSettings, Limits, build_decoder
from tests.service.decoders.cases import ARRIVAL

T = 1_773_388_800  # 2026-03-13T08:00:00Z, ninety minutes before ARRIVAL


def decoder_for(limits=None, **settings):
    if settings.get("format", "json") == "json":
        settings.setdefault("topic", "plant/{machine}/data")
    return build_decoder(DecoderSettings(**settings), Limits(**limits or {}))


def as_bytes(payload):
    if isinstance(payload, bytes):
        return payload
    return (payload if isinstance(payload, str) else json.dumps(payload)).encode()


def decode(payload, at="plant/m/data", arrival=ARRIVAL, retained=False, **settings):
    return decoder_for(**settings).decode(at, as_bytes(payload), arrival, retained)


def readings(decoded):
    """(machine, signal, time, value), with None for the arrival time."""
    return [
        (row.machine, signal, row.time if timed else None, value)
        for row, timed in zip(decoded.rows, decoded.timed, strict=True)
        for signal, value in zip(row.signals, row.values, strict=True)
    ]


def values(decoded):
    return {signal: value for _, signal, _, value in readings(decoded)}


def skips(decoded):
    return [(skip.signal, str(skip.reason)) for skip in decoded.skips]
