"""Checking a computed result by running the live detector's own recursion on invented lives."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from millwatch.detectors.compiled import kernel
from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import Law
from millwatch.detectors.likelihoods import Bernoulli, Densities, Normal
from millwatch.detectors.odds import advance_log, hazard_between
from millwatch.detectors.readings import Floats
from millwatch.offline.soc.tuned import Scores

_Z = 2.576  # of a 99% interval
_UNSEEN = 5.3  # so many events, at most, were to be expected where none happened
_BATCH = 1e6
_FEWEST_LIVES, _MOST_LIVES, _MOST_OBSERVATIONS = 200, 400_000, 3e8

Source = Normal | Bernoulli | Densities | Scores


class Estimate(NamedTuple):
    """A simulated figure and its 99% confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Simulation:
    """`counted` is False where false checks were too rare to count, and were weighed instead."""

    lives: int
    counted: bool
    false_alarms_per_failure: Estimate
    detection_delay: Estimate


def simulate(
    evidence: Source,
    law: Law,
    threshold: float,
    expected_delay: float,
    observations: float = 2e7,
    seed: int = 0,
) -> Simulation:
    """Live about `observations` in all. `expected_delay` only decides how to spend them.

    A long life is joined shortly before its failure, early enough for the odds to forget where they
    began. Its false checks are then weighed: by Bayes' rule, false checks per failure are the mean
    of 1 / odds at the true checks. That needs odds that are true, which those of a profile's scores
    are not, so theirs are counted in stretches of healthy running.
    """
    run_up = 20 * expected_delay + 200
    whole = law.mean_life <= max(2 * run_up, observations / 4000)
    length = (law.mean_life if whole else 1.5 * run_up) + expected_delay + 1
    if length * _FEWEST_LIVES > _MOST_OBSERVATIONS:
        raise InputError(f"a delay of {expected_delay:,.0f} observations is too long to simulate")
    lives = int(min(max(observations / length, _FEWEST_LIVES), _MOST_LIVES))
    random, table, batches = np.random.default_rng(seed), law.hazard_table(), []
    for part in np.array_split(np.arange(lives), min(math.ceil(lives * length / _BATCH), lives)):
        ends = np.ceil(law.age_at(random.exponential(size=len(part)))).clip(1) - 1
        spans = (
            ends if whole else np.minimum(ends, np.ceil(run_up * (1 + random.random(len(part)))))
        )
        healthy = _draw(evidence, False, int(spans.sum()), random)
        failed, outcome = np.zeros(0), np.zeros((0, 3))
        while len(outcome) < len(part):
            more = max(int(1.1 * len(part) * (expected_delay + 1)), len(failed))
            failed = np.append(failed, _draw(evidence, True, more, random))
            outcome = live(ends - spans, spans.astype(np.int64), healthy, failed, *table, threshold)
        batches.append(outcome)
    checks, delays, log_odds = np.concatenate(batches).T
    if isinstance(evidence, Scores):
        if whole:
            return Simulation(lives, True, _estimate(checks, 1.0), _estimate(delays, 1.0))
        stretch = int(max(law.mean_life / 100, 10 * run_up))
        in_stretches = _count_in_stretches(
            evidence, law, threshold, stretch, 3 * observations, random
        )
        return Simulation(lives, True, in_stretches, _estimate(delays, 1.0))
    counted = bool(whole and checks.sum() >= 400)
    false_checks = (
        _estimate(checks, 1.0)
        if counted
        else _estimate(np.exp(-log_odds.clip(-300)), math.exp(min(-threshold, 300)))
    )
    return Simulation(lives, counted, false_checks, _estimate(delays, 1.0))


def _count_in_stretches(
    evidence: Source,
    law: Law,
    threshold: float,
    stretch: int,
    observations: float,
    random: np.random.Generator,
) -> Estimate:
    """False checks per failure, from healthy stretches at the ages of a running fleet."""
    stretch = min(stretch, int(observations / _FEWEST_LIVES))
    lives = law.age_at(random.exponential(size=_MOST_LIVES))
    found = random.choice(lives, int(observations / stretch), p=lives / lives.sum())
    spans, failure, table = np.array([stretch]), np.array([1e6]), law.hazard_table()
    counts = np.zeros(len(found))
    for index, age in enumerate(np.floor(found * random.random(len(found)))):
        healthy = _draw(evidence, False, stretch, random)
        counts[index] = live(np.array([age]), spans, healthy, failure, *table, threshold)[0, 0]
    return _estimate(counts * law.mean_life / stretch, law.mean_life / stretch)


def _estimate(sample: Floats, step: float) -> Estimate:
    """Room is left above for events of size `step` that are too rare to have been seen."""
    mean, margin = float(sample.mean()), _Z * float(sample.std()) / math.sqrt(len(sample))
    return Estimate(mean, max(mean - margin, 0.0), mean + margin + _UNSEEN * step / len(sample))


def _draw(evidence: Source, failed: bool, count: int, random: np.random.Generator) -> Floats:
    """The evidence of `count` readings."""
    if isinstance(evidence, Normal):
        scores = random.standard_normal(count) + evidence.shift * failed
        ratios = evidence.log_ratio(evidence.mean + evidence.sd * scores)  # type: ignore[arg-type]
    elif isinstance(evidence, Scores):
        ratios = evidence.ratios(random.standard_normal(count), failed)  # type: ignore[assignment]
    elif isinstance(evidence, Bernoulli):
        defects = random.random(count) < (1 - evidence.beta if failed else evidence.alpha)
        ratios = np.where(defects, evidence.log_ratio(1), evidence.log_ratio(0))  # type: ignore[assignment]
    else:
        readings = (evidence.failed if failed else evidence.healthy).rvs(count, random)
        method = "logpmf" if evidence.discrete else "logpdf"
        with np.errstate(all="ignore"):
            logs = [getattr(law, method)(readings) for law in (evidence.failed, evidence.healthy)]
            ratios = logs[0] - logs[1]
    return np.asarray(np.nan_to_num(ratios).clip(-1e6, 1e6), dtype=float)


@kernel
def live(
    starts: Floats,
    spans: NDArray[np.int64],
    healthy: Floats,
    failed: Floats,
    ages: Floats,
    rates: Floats,
    threshold: float,
) -> Floats:
    """For each life its false checks, delay and last log odds, until `failed` runs out.

    A life is joined at the age in `starts`, and is healthy for the observations in `spans`.
    """
    outcome = np.zeros((len(starts), 3))
    used_healthy = used_failed = 0
    hazard = hazard_between(ages, rates, 0.0, 1.0)
    for life in range(len(starts)):
        log_odds, step = -np.inf, 0
        while True:
            if step < spans[life]:
                evidence, used_healthy = healthy[used_healthy], used_healthy + 1
            elif used_failed < len(failed):
                evidence, used_failed = failed[used_failed], used_failed + 1
            else:
                return outcome[:life]
            if len(ages) > 1:
                hazard = hazard_between(ages, rates, starts[life] + step, 1.0)
            log_odds = advance_log(log_odds, evidence, hazard)
            if log_odds >= threshold - 1e-12:
                if step >= spans[life]:
                    break
                outcome[life, 0] += 1
                log_odds = -np.inf
            step += 1
        outcome[life, 1], outcome[life, 2] = step - spans[life], log_odds
    return outcome
