"""A rule for a stop, as people write it."""

import pytest

from millwatch.detectors.errors import InputError
from millwatch.offline.profiles.concerns import parse_concerns, parse_stop_rule


@pytest.mark.parametrize(
    ("rule", "stopped", "running"),
    [
        ("speed < 5", 4.999, 5),
        ("speed<=5", 5, 5.001),
        (" speed > -2e1 ", -19, -20),
        ("speed >= 3 AND speed < 4", 3, 4),
        ("speed = 0", 0, 1e-9),
    ],
)
def test_a_rule_holds_just_where_it_says(rule, stopped, running):
    [(name, (low, high))] = parse_stop_rule(rule).items()
    assert name == "speed"
    assert low <= stopped <= high
    assert not low <= running <= high


def test_names_may_hold_spaces_and_the_word_and():
    assert list(parse_stop_rule("Sand flow [l/s] < 1 and in and out < 2")) == [
        "Sand flow [l/s]",
        "in and out",
    ]


@pytest.mark.parametrize(
    "rule", ["", "speed", "speed < low", "speed < nan", "< 5", "a < 1 or b < 2", "a < 1 and a > 2"]
)
def test_what_is_no_rule_is_refused(rule):
    with pytest.raises(InputError, match="rule"):
        parse_stop_rule(rule)


@pytest.mark.parametrize(("ways", "sizes"), [({"a": "high"}, {}), ({}, {"a": -1})])
def test_a_wrong_direction_or_size_names_its_signal(ways, sizes):
    with pytest.raises(InputError, match='"a"'):
        parse_concerns(ways, sizes, None)
