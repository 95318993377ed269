"""Against asyncua's server, which pages by continuation points or else just stops at the count."""

import pytest

from millwatch.offline.text.units import iso_time
from millwatch.service.pull import opcua
from tests.daemons import START
from tests.devices import shared_opcua
from tests.service.transports.servers.reading import source

FLOW = [(START + n, n / 2) for n in range(250)]


@pytest.fixture(scope="module")
def server():
    server = shared_opcua()
    server.keep_history("Past/pump-7/flow", [(value, at) for at, value in FLOW])
    server.keep_history("Past/pump-7/heat", [(1.0, START), (2.0, START + 1, "BadSensorFailure")])
    server.set({"Past/pump-7/unkept": 1.0})
    return server


@pytest.mark.parametrize(("theirs", "ours"), [(30, 5000), (10_000, 50), (30, 30)])
def test_every_value_comes_once_however_it_is_paged(server, pull, monkeypatch, theirs, ours):
    storage = server.server.iserver.history_manager.storage
    monkeypatch.setattr(storage, "max_history_data_response_size", theirs)
    monkeypatch.setattr(opcua, "VALUES_A_REQUEST", ours)
    pulled = pull(server, "Past/{machine}/{signal}")
    assert pulled == {"pump-7/flow": FLOW, "pump-7/heat": [(START, 1)]}
    assert "1 as bad_quality" in pull.said and '"Past/pump-7/unkept" has no history' in pull.said


def test_a_configuration_gives_the_nodes_and_the_names(server, pull, tmp_path):
    keys = 'machine = "p"\nnodes = { litres = "ns=2;s=Past/pump-7/flow" }'
    (tmp_path / "plant.toml").write_text(source(server, keys))
    span = "--since", "2s", "--until", iso_time(START + 10)
    assert pull(server, None, "--config", tmp_path / "plant.toml", *span) == {
        "p/litres": FLOW[8:11]
    }


def test_a_failure_names_its_cause(server, pull):
    assert "no variable fits" in pull.fails(server, "Nowhere/{machine}/{signal}")
    assert "has no history" in pull.fails(server, "Past/{machine}/unkept")
