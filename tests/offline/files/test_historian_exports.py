"""One invented pump, as ten programs export it."""

import csv

import pytest

from millwatch.detectors.errors import InputError
from millwatch.offline.files import read_recording
from tests.offline.files.reading import HISTORIAN, T0, at, series

PLAIN = ["flow", "pressure", "temperature"]
PATHS = [f"Pump7/{name}" for name in PLAIN]
BERLIN = "Europe/Berlin"
EXPORTS = {
    "clean.csv": (PLAIN, None, {}),
    "excel-german.csv": (["Durchfluss [l/min]", "Druck [bar]", "Temperatur [°C]"], BERLIN, {}),
    "utf16-tabs.txt": (PLAIN, None, {}),
    "pi.csv": ([f"PUMP7.{name.upper()}.PV" for name in PLAIN], None, {"not_a_number": 7}),
    "wincc.csv": ([f"Pump7_{name}" for name in PLAIN], BERLIN, {"bad_quality": 3}),
    "ignition-wide.csv": (PATHS, None, {}),
    "ignition-tall.csv": (PATHS, None, {"bad_quality": 3}),
    "grafana.csv": (PLAIN, None, {}),
    "influxdb-annotated.csv": (PLAIN, None, {}),
    "newest-first.csv": (PLAIN, None, {}),
}
PI_GAPS = {"flow": {120, 121, 122, 300}, "pressure": {300}, "temperature": {250, 300}}


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("name", EXPORTS)
def test_every_good_reading_equals_the_clean_file(name, chunked, request):
    if chunked:
        request.getfixturevalue("small_chunks")
    signals, zone, skipped = EXPORTS[name]
    rows = list(csv.DictReader((HISTORIAN / "clean.csv").read_text().splitlines()))
    expected = {
        signal: [
            (at(row["time"]) - T0, float(row[plain]))
            for number, row in enumerate(rows, start=1)
            if name != "pi.csv" or number not in PI_GAPS[plain]
        ]
        for signal, plain in zip(signals, PLAIN, strict=True)
    }

    recording = read_recording(HISTORIAN / name, timezone=zone)

    assert list(series(recording).items()) == list(expected.items())
    assert recording.skipped == skipped
    assert recording.readings == sum(map(len, expected.values()))
    assert list(recording.whole()) == ["pump-7" if "influx" in name else name[:-4]]


def test_the_summary_is_one_line_with_the_guesses_and_the_first_skip():
    summary = read_recording(HISTORIAN / "wincc.csv", timezone=BERLIN).summary()

    assert "\n" not in summary
    for fact in ("1,800 readings", "semicolons", "decimal comma", "day first", BERLIN, "3 skipped"):
        assert fact in summary
    assert 'line 1803, column "Validity"' in summary


def test_an_option_that_may_be_repeated_also_takes_one_value():
    recording = read_recording(HISTORIAN / "clean.csv", include="flow", missing=117.178)

    assert recording.whole()["clean"].signals == ("flow",)
    assert recording.skipped == {"missing": 1}


@pytest.mark.parametrize("options", [{"time_zone": "UTC"}, {"date_order": "DMY"}])
def test_a_misspelt_option_is_refused_with_the_choices(options):
    with pytest.raises(InputError, match="choose from"):
        read_recording(HISTORIAN / "clean.csv", **options)
