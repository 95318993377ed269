"""The fast path gives what the full reading does. MILLWATCH_FUZZ sets the number of streams."""

import os
import random
from collections import Counter

import numpy as np
import pytest

from millwatch.service.decoders.formats.sparkplug.payload import payload_class
from millwatch.service.decoders.reader import Reader
from tests.service.decoders.cases import ARRIVAL
from tests.service.decoders.decoding import decode, decoder_for, readings, skips, values
from tests.service.decoders.generated import Stream


def spelled(decoded):
    """As text, in which 1 is not 1.0, nor -0.0 the same as 0.0."""
    parts = (getattr(decoded, name) or None for name in decoded.__slots__)
    return repr([list(part) if type(part) is tuple else part for part in parts])


def test_the_fast_path_reads_as_the_full_reading_does(monkeypatch):
    in_full, collect, counts, cut_short = [], Reader._collect, Counter(), Counter()
    monkeypatch.setattr(Reader, "_collect", lambda *given: in_full.append(1) or collect(*given))
    for seed in range(int(os.environ.get("MILLWATCH_FUZZ", 250))):
        stream = Stream(random.Random(seed))
        messages = [stream.message() for _ in range(20)]
        quick, full = decoder_for(**stream.settings), decoder_for(**stream.settings)
        for topic, payload, retained in messages:
            in_full.clear()
            ours = quick.decode(topic, payload, ARRIVAL, retained)
            kind = stream.format, stream.settings["format"]
            counts[kind] += 1
            cut_short[kind] += not in_full and bool(ours.rows)
            with monkeypatch.context() as patch:
                patch.setattr(Reader, "may_read_quickly", lambda *_: False)
                theirs = full.decode(topic, payload, ARRIVAL, retained)
            assert spelled(ours) == spelled(theirs), (seed, stream.settings, topic, payload)
        assert quick.save() == full.save()
    assert all(cut_short[kind] > count / 5 for kind, count in counts.items()), (cut_short, counts)


def test_32_bit_floats_are_read_as_the_shortest_decimal():
    singles = np.random.default_rng(0).integers(0, 2**32, 1500, np.uint32).view(np.float32)
    singles = singles[np.abs(singles) < 1e8]
    metrics = [{"name": b"%d" % n, "float_value": single} for n, single in enumerate(singles)]
    payload = payload_class()(metrics=metrics).SerializeToString()
    decoded = decode(payload, at="spBv1.0/g/NDATA/n", format="sparkplug")
    assert list(values(decoded).values()) == [float(str(single)) for single in singles]


@pytest.mark.parametrize("two_aliases", [b"\x10\x01\x10\x02", b"\x12\x01\x01\x10\x02"])
def test_a_metric_with_two_aliases_lends_none_to_its_neighbour(two_aliases):
    decoder = decoder_for(format="sparkplug")
    born = [{"name": b"%d" % alias, "alias": alias, "datatype": 9} for alias in (1, 2)]
    birth = payload_class()(metrics=born).SerializeToString()
    decoder.decode("spBv1.0/g/NBIRTH/n", birth, ARRIVAL)
    one = b"\x65\x00\x00\x80\x3f"
    data = b"".join(b"\x12" + bytes([len(each)]) + each for each in (two_aliases + one, one))
    decoded = decoder.decode("spBv1.0/g/NDATA/n", data, ARRIVAL)
    assert (readings(decoded), skips(decoded)) == (
        [("n", "2", None, 1)],
        [("alias 0", "unknown_alias")],
    )
