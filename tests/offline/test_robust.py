import numpy as np
import pytest
from scipy.signal import lfilter

from millwatch.offline.tuning import robust


@pytest.mark.parametrize("kept", [0.0, 0.5, 0.98])
def test_the_memory_of_an_autoregression_is_its_closed_form(kept):
    """The last outlasts the lags that are summed directly."""
    values = lfilter([1], [1, -kept], np.random.default_rng(0).normal(size=400_000))
    assert robust.memory(values) == pytest.approx((1 + kept) / (1 - kept), rel=0.15)


@pytest.mark.parametrize("count", [2, 3, 31, 32, 33, 300])
def test_the_memory_of_a_short_walk_sums_its_positive_pairs_of_correlations(count):
    values = np.random.default_rng(count).normal(size=count).cumsum()
    centred = values - values.mean()
    sums = [centred[lag:] @ centred[: count - lag] for lag in range(count)]
    total = -sums[0]
    for lag in range(0, count - 1, 2):
        if sums[lag] + sums[lag + 1] <= 0:
            break
        total += 2 * (sums[lag] + sums[lag + 1])
    assert robust.memory(values) == pytest.approx(max(total / sums[0], 1))
