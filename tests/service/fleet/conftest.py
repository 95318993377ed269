import pytest

from tests.service.fleet.bench import Bench


@pytest.fixture
def given(plant):
    """The line that gives every machine the plant's profile."""
    return f'profile = "{plant.profile.as_posix()}"\n'


@pytest.fixture
def bench(tmp_path, given):
    return Bench(tmp_path, given)


@pytest.fixture
def record(bench, plant):
    bench.send(plant.messages("pump", 100, fault_at=50))
    [record] = bench.checks
    return record
