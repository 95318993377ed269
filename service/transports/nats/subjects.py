"""MQTT topics as NATS subjects, spelled as nats-server's MQTT listener spells them."""

from collections.abc import Iterable

from millwatch.detectors.errors import InputError
from millwatch.service.transports.topic_filters import disjoint

_LEVELS = {"": "/", "+": "*", "#": ">"}


def subject_of(topic: str) -> str:
    return ".".join(_LEVELS.get(level) or level.replace(".", "//") for level in topic.split("/"))


def topic_of(subject: str) -> str:
    return "/".join("" if word == "/" else word.replace("//", ".") for word in subject.split("."))


def stream_subjects(filters: Iterable[str], cluster: str) -> list[str]:
    """What a stream must take in so as to hear these filters."""
    subjects = []
    for text in disjoint(filters):
        levels = text.split("/")
        if levels[0] in ("+", "#", cluster, "_INBOX") or text.startswith("$"):
            raise InputError(
                f'the topics "{text}" would take in the messages of NATS and of the cluster '
                'itself: spell out the first level, as in "plant/{machine}/data", with one '
                "topic for each that there is"
            )
        if {"*", ">"} & {*levels} or any(letter.isspace() for letter in text):
            raise InputError(
                f'NATS cannot carry the topics "{text}", for their space, * or >: keep them on '
                "the plant's broker, and give its url"
            )
        subjects.append(subject_of(text))
        if levels[-1] == "#":  # which in MQTT also matches its parent
            subjects.append(subject_of(text[:-2]))
    return sorted(subjects)
