import numpy as np
import pytest

from millwatch.offline.text.units import iso_time
from tests.commands import json_lines, millwatch

NOISE = np.random.default_rng(0).normal(size=(2, 300)) / 10
ROWS = np.arange(300)


@pytest.fixture
def pump(tmp_path):
    """A reading a minute: the flow drops at row 100, and the heat rises by 6 an hour."""
    flow, heat = 50 - 8 * (ROWS >= 100) + NOISE[0], 40 + ROWS / 10 + NOISE[1]
    lines = [f"{iso_time(1.8e9 + 60.0 * row)},{flow[row]},{heat[row]}" for row in ROWS]
    path = tmp_path / "pump.csv"
    path.write_text("\n".join(["time,flow,heat $_{$", *lines]))
    return path


def test_json_has_a_line_for_each_segment_and_the_time_to_each_limit(pump):
    first, second, heat = json_lines(
        "segment", pump, "--limit", "heat $_{$=:75.9", "--limit", "flow=30:60"
    )
    assert (first["signal"], first["start_row"], first["end_row"]) == ("flow", 0, 99)
    assert (second["start_row"], second["end_row"]) == (100, 299)
    assert second["start"] == "2027-01-15T09:40:00Z"
    assert (second["level"], heat["level"]) == pytest.approx((42, 40), abs=0.1)
    assert heat["slope"] == pytest.approx(6 / 3600, rel=0.01)
    assert heat["time_to_limit"] == pytest.approx(3600, rel=0.02)
    assert second["time_to_limit"] is None


def test_a_file_with_no_times_is_taken_in_row_order_with_its_gaps(tmp_path):
    values = NOISE[0] + 5 * (ROWS >= 120)
    values[[0, 30, 31]] = np.nan
    np.savetxt(tmp_path / "plain.csv", values, header="value", comments="")
    found = json_lines("segment", tmp_path / "plain.csv")
    assert [(line["start_row"], line["end_row"]) for line in found] == [(0, 119), (120, 299)]


def test_the_table_and_the_plot_are_for_people(pump, tmp_path):
    plot = tmp_path / "pump.svg"
    limits = ("--limit", "heat $_{$=:75.9", "--limit", "flow=45:")
    table = millwatch("segment", pump, *limits, "--plot", plot).stdout
    assert "flow: 2 segments" in table
    assert "past the limit of 45" in table
    assert "reaches the limit of 75.9 in 60 minutes" in table
    assert "heat $_{$" in plot.read_text()


def test_compare_lists_every_method(pump):
    found = json_lines("segment", pump, "--compare")[:6]
    assert [line["method"] for line in found] == [
        "offline",
        "online",
        "iswab",
        "paper",
        "sw",
        "swab",
    ]
    assert found[0]["error"] == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--confidence", "95"], "between 0 and 1"),
        (["--method", "sw"], "needs --max-error"),
        (["--max-error", "3"], "is for sw and swab"),
        (["--limit", "flow=9:1"], "LOW under HIGH"),
        (["--limit", "flwo=1:9"], 'the signals are "flow"'),
        (["--compare", "--joint"], "does not go with"),
    ],
)
def test_a_mistake_says_what_to_do(pump, words, message):
    assert message in millwatch("segment", pump, *words, expect=2).stderr
