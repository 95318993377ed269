"""The topic patterns that a source may subscribe to."""

from millwatch.detectors.errors import InputError
from millwatch.offline.text.patterns import Pattern
from millwatch.service.transports.topic_filters import check_filter


def topic_pattern(text: str) -> Pattern:
    """A pattern that a source may subscribe to."""
    if not text.strip():
        raise InputError('the topic is empty: give a pattern such as "plant/{machine}/data"')
    pattern = Pattern(text)
    check_filter(pattern.filter)
    return pattern
