"""Every pairing of the sensors and the machines that were asked about, each with a name."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import ConstantLaw, Law, WeibullLaw
from millwatch.detectors.likelihoods import Bernoulli, Densities, Normal
from millwatch.offline.soc.answers import Case
from millwatch.offline.soc.characteristic import SOC
from millwatch.offline.soc.measures import Terms
from millwatch.offline.soc.rules import hazard_of
from millwatch.offline.soc.wording import length

MOST_CASES = 24


class Named(NamedTuple):
    """A sensor's evidence, or a machine's law in observations, with its words and its JSON."""

    thing: Any
    words: str
    keys: dict[str, Any]


def named_sensors(
    shifts: Sequence[float],
    tests: Sequence[tuple[float, float]],
    pairs: Sequence[tuple[str, str]],
) -> list[Named]:
    sensors = [Named(Normal(shift), f"shift {shift:g}", {"normal": shift}) for shift in shifts]
    for alpha, beta in tests:
        words = f"alpha {alpha:g}, beta {beta:g}"
        sensors.append(Named(Bernoulli(alpha, beta), words, {"bernoulli": [alpha, beta]}))
    for pair in pairs:
        from millwatch.offline.laws.distributions import parse_distribution

        evidence = Densities(*map(parse_distribution, pair))
        sensors.append(Named(evidence, " to ".join(pair), {"distributions": list(pair)}))
    return sensors


def named_hazard(hazard: float) -> Named:
    return Named(ConstantLaw.from_hazard(hazard), f"hazard {hazard:g}", {"hazard": hazard})


def named_law(law: Law, period: float, timed: bool) -> Named:
    """From a law in seconds."""
    law = law.rescaled(1 / period)
    life = f"mean life {length(law.mean_life, period if timed else None)}"
    if isinstance(law, ConstantLaw):
        return Named(law, life, {"hazard": hazard_of(law)})
    form = f"Weibull {law.shape:.3g}" if isinstance(law, WeibullLaw) else "tabled law"
    return Named(law, f"{form}, {life}", {"law": law.kind, "mean_life": law.mean_life})


def cases(
    sensors: Sequence[Named], machines: Sequence[Named], terms: Terms, horizon: int | None
) -> list[Case]:
    if (count := len(sensors) * len(machines)) > MOST_CASES:
        raise InputError(
            f"{count} pairs of sensor and hazard are more than the limit of {MOST_CASES}"
        )
    found = []
    for sensor, machine in product(sensors, machines):
        telling = [sensor.words] * (len(sensors) > 1) + [machine.words] * (len(machines) > 1)
        keys = sensor.keys | machine.keys | ({"horizon": horizon} if horizon else {})
        soc = SOC(sensor.thing, machine.thing, terms=terms, horizon=horizon)
        found.append(Case(soc, ", ".join(telling), f"{sensor.words}, {machine.words}", keys))
    return found
