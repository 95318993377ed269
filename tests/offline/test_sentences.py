from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from millwatch.detectors.events import Check, Suspect
from millwatch.offline.output.sentences import describe, sentence

ONSET = datetime(2026, 3, 13, 8, 6, 40, tzinfo=UTC).timestamp()
PRESSURE = Suspect("pressure", "up", "level", 4.1712, 4.4189)


def test_a_sentence_names_the_machine_the_change_and_the_onset():
    check = Check("id", "pump-7", ONSET + 1, ONSET, 0.97, (PRESSURE,))
    assert sentence(check) == "pump-7: pressure rose from 4.17 to 4.42 at 08:06:40 UTC"
    assert sentence(check, ZoneInfo("Europe/Oslo")).endswith("at 09:06:40 CET")


def test_an_onset_on_an_earlier_day_has_its_date():
    check = Check("id", "pump-7", ONSET + 86400, ONSET, 0.97, ())
    assert sentence(check).endswith("threshold at 08:06:40 UTC on 2026-03-13")


@pytest.mark.parametrize(
    ("direction", "change", "before", "after", "words"),
    [
        ("down", "level", 1480.26, 1478.11, "x fell from 1,480 to 1,478"),
        ("up", "level", 50.0012, 50.0043, "x rose from 50.001 to 50.004"),
        ("up", "drift", 61.04, 66.5, "x drifted up from 61 to 66.5"),
        ("up", "noise", 0.0212, 0.08, "x grew noisier, from ±0.0212 to ±0.08"),
        ("up", "stuck", 7.0, 7.0, "x stuck at 7"),
        ("down", "relation", 7.0, 6.0, "x ran low for what the other signals show"),
        ("down", "spike", 7.0, -3.0, "x dipped from 7 to -3"),
    ],
)
def test_each_kind_of_change_shows_enough_figures(direction, change, before, after, words):
    assert describe(Suspect("x", direction, change, before, after)) == words
