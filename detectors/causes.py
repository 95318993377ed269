"""Which channels are behind a check, and what each seemed to be doing."""

from typing import Any

import numpy as np

from detectors.profile import DRIFT_UP, FAULTS, NOISE

Mask = Any  # a boolean array, by channel

NO_CAUSE, LINKED = -1, FAULTS  # in place of a kind of fault: not involved, or only by its signals
SUDDEN = 12  # readings within which a change counts as sudden, and two changes as one
_NEAR = 10  # times below the threshold, at most

CAUSE = np.dtype(
    [
        ("fault", "<i8"),  # the kind that the channel seemed to have
        ("count", "<f8"),  # for how many readings
        ("before", "<f8"),  # its level before them
        ("after", "<f8"),  # the last of them
        ("stay", "<f8"),  # observations in the regime by then, if the machine had changed to it
        ("found_at", "<f8"),  # the machine's observation
        ("louder", "<f8"),  # the noise that it was allowed
        ("upset_for", "<f8"),  # observations for which it then stayed there, until the verdict
        ("loudest", "<f8"),  # and its noise in them, where that was clearly more; else at most 1
        ("loud_for", "<f8"),  # for how many of them that noise may have lasted
        ("frozen", "?"),  # it had been repeating its value for longer than it should
        ("lagging", "?"),  # it was still off its level when the rest came back
    ]
)


def causes_of(models: Any, channels: Any, threshold: float, lasted: int = 0) -> Any:
    """A CAUSE for each channel whose odds near the threshold after at least `lasted` readings, and
    for each that shares its signal."""
    odds, rows = channels["odds"], np.arange(len(channels))
    likeliest = odds["odds"].argmax(axis=1)
    causes = np.zeros(len(channels), CAUSE)
    causes["count"] = odds["count"][rows, likeliest]
    causes["before"], causes["after"] = odds["before"][rows, likeliest], channels["track"]["value"]
    causes["stay"], causes["louder"] = np.inf, channels["track"]["louder"]
    causes["frozen"] = channels["track"]["repeats"] > 2 * models["longest_repeat"]
    causes["frozen"] &= models["longest_repeat"] > 0
    high = (odds["odds"].sum(axis=1) >= threshold / _NEAR) & (causes["count"] >= lasted)
    linked = np.where(terms_among(models, high) > 0, LINKED, NO_CAUSE)
    causes["fault"] = np.where(high, likeliest, linked)
    return causes


def terms_among(models: Any, channels: Mask) -> Any:
    """For each channel, how many of its signals one of `channels` speaks for."""
    used = np.arange(models["signals"].shape[1]) < models["terms"][:, None]
    return (np.isin(models["signals"], models["signals"][channels, 0]) & used).sum(axis=1)


def involved(causes: Any) -> Mask:
    return causes["fault"] != NO_CAUSE


def raised(causes: Any) -> Mask:
    return involved(causes) & (causes["fault"] != LINKED)


def stepped(causes: Any) -> Mask:
    return involved(causes) & (causes["fault"] < NOISE)


def crept(causes: Any) -> Mask:
    """The channels whose level seemed to shift, but by little and over a long time."""
    return stepped(causes) & (causes["count"] > SUDDEN)


def drifted(causes: Any) -> Mask:
    return raised(causes) & (causes["fault"] >= DRIFT_UP)


def gone_back(causes: Any, levels: Any) -> Mask:
    """The channels whose level has come most of the way back to what it was before."""
    return np.abs(levels - causes["before"]) < np.abs(causes["after"] - causes["before"]) / 3


def way_of(causes: Any) -> Any:
    """1 for each channel that seemed to step up, -1 for down, and else 0."""
    return np.where(stepped(causes), 1 - 2 * (causes["fault"] % 2), 0)
