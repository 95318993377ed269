"""Promises that hold for any message. MILLWATCH_FUZZ=100000 turns them into a longer fuzz."""

import json
import math
import os

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from millwatch.offline.records.epochs import YEAR_2000
from millwatch.service.decoders import conventions
from millwatch.service.decoders.formats.choice import FORMATS
from millwatch.service.decoders.memo import Memo
from tests.service.decoders.cases import ARRIVAL, CASES, payload_of, settings_for
from tests.service.decoders.decoding import T, decode, decoder_for, readings, skips

fuzz = settings(
    max_examples=int(os.environ.get("MILLWATCH_FUZZ", 300)),
    derandomize="MILLWATCH_FUZZ" not in os.environ,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

KEYS = st.sampled_from(
    conventions.words(
        "a b time ts t machine value v q quality status name id type values data meta fields tags "
        "metrics Messages Payload Value StatusCode Code method params src vals val qc connections"
    )
) | st.text(max_size=2)
SCALARS = (
    st.sampled_from([None, True, False, 0, 192, T, T * 1000, "2026-03-13T08:00:00", "good", "ON"])
    | st.integers()
    | st.floats()
    | st.text(max_size=4)
)
DOCUMENTS = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=6)
)


def check_promises(decoded):
    assert len(decoded.rows) == len(decoded.timed)
    assert [row.time for row in decoded.rows] == sorted(row.time for row in decoded.rows)
    for row in decoded.rows:
        assert YEAR_2000 <= row.time <= ARRIVAL + 86_400
        assert len(set(row.signals)) == len(row.signals) == len(row.values) > 0
        assert all(type(value) is float and math.isfinite(value) for value in row.values)
        assert all(0 < len(name.encode().decode()) <= 256 for name in (row.machine, *row.signals))
    for skip in decoded.skips:
        assert skip.detail.isprintable() and len(skip.detail) < 1000


@fuzz
@given(DOCUMENTS, st.sampled_from(FORMATS), st.sampled_from(["#", "plant/{machine}/#"]))
def test_any_json_gives_sound_rows(document, format_, topic):
    check_promises(decode(json.dumps(document), format=format_, topic=topic))


@fuzz
@given(st.sampled_from(sorted(CASES)), st.booleans(), st.data())
def test_damaged_messages_give_sound_rows(name, preset, data):
    decoder = decoder_for(**settings_for(name, preset))
    for message in CASES[name]["messages"]:
        payload = payload_of(message)
        at = data.draw(st.integers(0, len(payload)))
        patch = data.draw(
            st.binary(max_size=3) | st.text('{}[]",:\\ =\n0e-', max_size=3).map(str.encode)
        )
        damaged = payload[:at] + patch + payload[at + data.draw(st.integers(0, 4)) :]
        check_promises(decoder.decode(message["topic"], damaged, ARRIVAL))
    decoder.restore(decoder.save())


@fuzz
@given(
    st.dictionaries(KEYS, SCALARS | st.just({"a": 1}), max_size=5),
    st.sampled_from([{}, {"topic": "#"}, {"include": "*a"}, {"scale": {"a": 2}}]),
    st.booleans(),
)
def test_fast_path_reads_as_the_full_walk_does(document, options, retained):
    # A byte-order mark keeps a payload off the fast path.
    text = json.dumps(document)
    short, full = (decode(t, retained=retained, **options) for t in (text, f"\ufeff{text}"))
    assert (readings(short), skips(short)) == (readings(full), skips(full))


def test_memo_stays_within_its_room():
    memo = Memo(len, megabytes=1)
    for size in range(3000):
        assert memo["x" * size] == size
        assert sum(map(len, memo)) <= 1 << 20
