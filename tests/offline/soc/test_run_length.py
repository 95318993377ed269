import pytest

from millwatch import SOC, Normal


def test_a_very_long_run_length_follows_pollaks_limit():
    """ARL0 tends to A / nu, and nu = 0.5603703 for a shift of 1 by Siegmund's series."""
    healthy = SOC(Normal(1), 1e-15).at(odds=1e-15 * 1e10).healthy_run_length
    assert healthy == pytest.approx(1e10 / 0.5603703, rel=1e-5)
