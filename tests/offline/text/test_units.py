import pytest

from millwatch.detectors.errors import InputError
from millwatch.offline.text.units import iso_time, parse_budget, parse_duration, spell_duration


@pytest.mark.parametrize(
    ("text", "seconds"), [("90s", 90), ("1.5h", 5400), ("1h30m", 5400), (" 30 d", 2_592_000)]
)
def test_durations_are_read_in_seconds(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "30", "d", "-1h", "1hd", "1 moon", "1e999s"])
def test_a_wrong_duration_is_refused(text):
    with pytest.raises(InputError, match="not a duration"):
        parse_duration(text)


@pytest.mark.parametrize(
    ("words", "letters"),
    [("30 days", "30d"), ("5min", "5m"), ("1 Hour 30 min", "90m"), ("2 months", "60d")],
)
def test_a_unit_may_be_a_word(words, letters):
    assert parse_duration(words) == parse_duration(letters)


def test_a_budget_is_the_time_between_false_checks():
    assert parse_budget("1/30d") == 30 * 86400
    assert parse_budget("2/h") == 1800
    assert parse_budget("1/month") == 30 * 86400


@pytest.mark.parametrize("text", ["30d", "0/1d", "1/0d", "-1/1d", "nan/1d", "1/30"])
def test_a_wrong_budget_is_refused(text):
    with pytest.raises(InputError, match="not a budget"):
        parse_budget(text)


def test_durations_and_times_are_spelled_for_people():
    assert [spell_duration(s) for s in (1, 252, 31 * 86400)] == [
        "1 second",
        "4.2 minutes",
        "31 days",
    ]
    assert iso_time(1773389201) == "2026-03-13T08:06:41Z"
    assert iso_time(1773389201.25) == "2026-03-13T08:06:41.250Z"
