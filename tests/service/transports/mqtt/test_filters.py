import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from millwatch.detectors.errors import InputError
from millwatch.service.transports.topic_filters import check_filter, disjoint, matcher


def paths(*words):
    return st.lists(st.sampled_from(words), min_size=1, max_size=3).map("/".join).filter(bool)


filters = st.just("#") | st.builds(
    str.__add__, paths("a", "$s", "", "+"), st.sampled_from(["", "/#"])
)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(filters, min_size=1, max_size=4), st.lists(paths("a", "b", "$s", ""), max_size=9))
def test_a_wanted_topic_matches_exactly_one_subscription(wanted, topics):
    for topic in topics:
        is_wanted = any(topic_matches_sub(text, topic) for text in wanted)
        assert bool(matcher(wanted)(topic)) == is_wanted
        assert is_wanted <= sum(topic_matches_sub(text, topic) for text in disjoint(wanted)) <= 1


def test_filters_that_share_no_topic_are_not_widened():
    assert disjoint(["a/+/x", "a/+/y", "a/+", "b/#"]) == ("a/+/x", "a/+/y", "a/+", "b/#")


@pytest.mark.parametrize("text", ["$share/g/plant/#", "$queue/a", "", "a/#/b", "a+", "a/b#", "a\0"])
def test_shared_and_malformed_filters_are_refused(text):
    with pytest.raises(InputError):
        check_filter(text)
