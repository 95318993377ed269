"""Whatever the file, the reader gives sound blocks or an InputError."""

import csv
import io
import random
from datetime import UTC, datetime
from textwrap import dedent

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from millwatch.detectors.errors import InputError
from millwatch.offline.files.preview import overviews, reading_lines
from tests.offline.files.reading import T0, read, series
from tests.offline.files.test_formats import SAVED
from tests.offline.files.test_other_exports import EXPORTS

SEEDS = [
    *(dedent(text).encode() for text, _ in EXPORTS.values()),
    *(saved if isinstance(saved, bytes) else saved.encode() for saved in SAVED.values()),
]
SCRAPS = [
    *(bytes([byte]) for byte in b',;\t"\n\r\0 .:-/#{}[]09eZ\xff\xe4'),
    *b"1e999 NaN -0 99999999999999999999 192 ON time value 25:61 0000-00-00 9999-12-31".split(),
    *b"machine quality ms date ^.*$ \\ud800 kW +99:99 1e18 -1e300 \xd9\xa3 \xc2\xb2".split(),
]
FLAGS = {
    "timezone": ["Europe/Berlin", "-05:00", "Australia/Lord_Howe", "x"],
    "time_format": ["s", "excel", "ns", "%Y-%m-%d %H:%M:%S", "%H:%M", "%Q", "%s", "%"],
    "time_column": [("1",), ("2",), ("1", "2"), ("1", "1"), ("none",)],
    "date_order": ["dmy", "mdy", "ymd"],
    "row_order": ["newest-first", "oldest-first"],
    "machine_column": ["1", "2", "none"],
    "signal_column": ["1", "2", "none"],
    "value_column": ["1", "3"],
    "quality_column": ["1", "3", "none"],
    "machine": ["m", " "],
    "text_signal": [("*",)],
    "exclude": [("*",), ("flow",)],
    "missing": [("0", "x")],
    "encoding": ["utf-16", "cp1251", "utf-8", "hex", "idna", "utf-7", "unicode_escape"],
    "separator": [",", ";", "space", "1", "]", "\\"],
    "decimal": [",", "."],
    "header_line": [0, 1, 2, 5, 5000],
    "data_line": [1, 3, 5000],
}


def damaged(seed):
    """A real file with a few pieces cut out, put in or repeated, and perhaps a flag or two."""
    dice = random.Random(seed)
    data = dice.choice(SEEDS)
    for _ in range(dice.choice([0, 1, 1, 2, 4, 12])):
        start = dice.randrange(len(data) + 1)
        end = start + dice.choice([0, 0, 1, 3, 20, 200])
        scrap = dice.choice([*SCRAPS, b"", b"", data[start:end] * 2, dice.choice(SEEDS)[:80]])
        if dice.random() < 0.15 and data[start:end]:
            data = data.replace(data[start : start + dice.choice([1, 4, 19])], scrap[:20])
        else:
            data = data[:start] + scrap + data[end:]
    flags = dice.sample(sorted(FLAGS), dice.choice([0, 0, 1, 2]))
    return data, {flag: dice.choice(FLAGS[flag]) for flag in flags}


def check(data, flags):
    """Whether the file was read."""
    try:
        recording = read(data, **flags)
    except InputError as error:
        assert str(error).isprintable()
        return False
    blocks = recording.whole().values()
    for block in blocks:
        assert np.isfinite(block.times).all() and (np.diff(block.times) >= 0).all()
        assert block.values.shape == (len(block.times), len(set(block.signals)))
        assert not np.isinf(block.values).any()
    lines = sum(chunk.count(b"\n") for chunk in reading_lines(recording))
    counted = sum(overview.counts.sum() for overview in overviews(recording).values())
    assert lines == counted == recording.readings
    assert recording.summary().isprintable()
    return True


def test_a_damaged_file_is_read_soundly_or_refused():
    outcomes = [check(*damaged(seed)) for seed in range(300)]
    assert 50 < sum(outcomes) < 300


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    rows=st.lists(
        st.tuples(*[st.floats(-1e9, 1e9).filter(lambda x: x % 0.001 > 1e-5)] * 2),
        min_size=3,
        max_size=8,
    ),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    spelling=st.sampled_from(["%Y-%m-%dT%H:%M:%SZ", "%d.%m.%y %X", "%m/%d/%Y %I:%M:%S %p", "%c"]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], [["Pump 7"], []], [["Rows", "8"], ["Unit", "°C"]]]),
    long=st.booleans(),
    direction=st.sampled_from([1, -1]),
)
def test_readings_survive_any_way_of_writing_them(
    rows, separator, mark, quoting, spelling, encoding, title, long, direction
):
    names = ["Größe, roh", "flow; net"]
    table = []
    for second, numbers in list(enumerate(rows))[::direction]:
        stamp = datetime.fromtimestamp(T0 + second, UTC).strftime(spelling)
        cells = [repr(number).replace(".", mark) for number in numbers]
        table += (
            [[stamp, *pair] for pair in zip(names, cells, strict=True)]
            if long
            else [[stamp, *cells]]
        )
    text = io.StringIO()
    header = ["Time", *(["Tag", "Value"] if long else names)]
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([*title, header, *table])

    found = series(read(text.getvalue().encode(encoding)))

    assert found == {
        name: [(t, row[i]) for t, row in enumerate(rows)] for i, name in enumerate(names)
    }
