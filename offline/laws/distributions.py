"""A scipy distribution from its spelling on a command line, such as `gamma(2, scale=3)`."""

import math
from typing import Any

from scipy import stats

from millwatch.detectors.errors import InputError

# Those whose probabilities are quick to compute. The library takes any.
_NAMES = """bernoulli beta betabinom binom cauchy chi chi2 expon f gamma geom gumbel_l gumbel_r
halfnorm invgauss laplace logistic lognorm maxwell nbinom ncx2 norm pareto poisson rayleigh rice
skellam t triang uniform weibull_max weibull_min"""


def parse_distribution(text: str) -> Any:
    name, _, rest = (part.strip() for part in text.partition("("))
    if name not in _NAMES.split():
        names = ", ".join(_NAMES.split())
        raise InputError(f"{text[:40]!r} is not a distribution such as 'poisson(3)'. Give: {names}")
    family = getattr(stats, name)
    words = [word.rpartition("=") for word in rest.removesuffix(")").split(",") if word.strip()]
    try:
        numbers = [(key.strip(), float(value)) for key, _, value in words]
        if all(abs(value) <= 1e12 for _, value in numbers):
            law = family(*(v for key, v in numbers if not key), **{k: v for k, v in numbers if k})
            if not math.isnan(law.support()[0]):
                return law
    except (TypeError, ValueError):
        pass
    usual = ["loc=0"] if isinstance(family, stats.rv_discrete) else ["loc=0", "scale=1"]
    form = ", ".join([family.shapes, *usual] if family.shapes else usual)
    raise InputError(f"{text[:40]!r} has a parameter missing or out of range: give {name}({form})")
