"""Every case of payloads.jsonl, by its preset and with nothing set but the topic."""

from collections import Counter
from datetime import datetime

import pytest

from millwatch.service.decoders import DecoderSettings, Reason, build_decoder
from tests.service.decoders.cases import ARRIVAL, CASES, payload_of, settings_for

REASONS = {
    "not finite": Reason.NOT_FINITE,
    "not a number": Reason.NOT_A_NUMBER,
    "null": Reason.NULL,
    "bad quality": Reason.BAD_QUALITY,
    "uncertain quality": Reason.BAD_QUALITY,
    "stale quality": Reason.BAD_QUALITY,
    "unknown id": Reason.UNKNOWN_ALIAS,
    "unknown alias": Reason.UNKNOWN_ALIAS,
    "node offline": Reason.OFFLINE,
    "retained without a time": Reason.RETAINED,
}
# Redeliveries are dropped after decoding, so that case runs through the daemon.
NAMES = [name for name in CASES if name != "duplicate-redelivery"]


def play(case, settings, restart=False):
    """Each signal's readings in order, and the skips."""
    settings, stored = DecoderSettings(**settings), {}
    decoder, readings, skips = build_decoder(settings), {}, []
    for message in case["messages"]:
        if restart:
            stored |= decoder.save()
            decoder = build_decoder(settings)
            decoder.restore(stored)
        retained = message.get("retain", False)
        decoded = decoder.decode(message["topic"], payload_of(message), ARRIVAL, retained)
        skips += [(skip.signal, skip.reason) for skip in decoded.skips]
        for row, timed in zip(decoded.rows, decoded.timed, strict=True):
            assert timed or row.time == ARRIVAL
            for signal, value in zip(row.signals, row.values, strict=True):
                reading = (row.time if timed else None, value)
                readings.setdefault((row.machine, signal), []).append(reading)
    return readings, skips


def expected(case):
    readings = {}
    for reading in case["expect"]:
        time = reading["time"] and datetime.fromisoformat(reading["time"]).timestamp()
        key = (reading["machine"], reading["signal"])
        readings.setdefault(key, []).append((time, reading["value"]))
    return readings


@pytest.mark.parametrize("restart", [False, True], ids=["running", "restarting"])
@pytest.mark.parametrize("name", NAMES)
def test_case_gives_its_readings_and_skips(name, restart):
    case = CASES[name]
    readings, skips = play(case, settings_for(name), restart)
    assert readings == expected(case)
    wanted = [(skip["signal"], REASONS[skip["reason"]]) for skip in case.get("skipped", [])]
    assert Counter(skips) == Counter(wanted)


@pytest.mark.parametrize("name", NAMES)
def test_case_gives_its_readings_with_no_format_named(name):
    case = CASES[name]
    assert play(case, settings_for(name, preset=False), restart=True)[0] == expected(case)
