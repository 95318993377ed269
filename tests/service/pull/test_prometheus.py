"""Against Debian's Prometheus, with a limit of 500 samples to a query."""

import pytest

from millwatch.offline.text.units import iso_time
from millwatch.service.transports.servers import http
from tests.daemons import START
from tests.databases import Prometheus
from tests.servers import free_port
from tests.service.transports.servers.reading import source

FLOW = [(START + 15 * n, n / 4) for n in range(2000)]
UNTIL = "--until", iso_time(FLOW[-1][0])


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    past = [f'flow{{machine="pump-7",job="plant"}} {value} {at}' for at, value in FLOW]
    past += [f'amps{{machine="fan",phase="{phase}"}} 3 {START}' for phase in "ab"]
    past += [
        f'heat{{machine="fan",instance="{n}"}} {v} {START + n}' for n, v in enumerate((1, "NaN", 3))
    ]
    past += [f'bare{{instance="plc"}} 1 {START}']
    with Prometheus(
        tmp_path_factory.mktemp("past"), "--query.max-samples=500", past=past
    ) as server:
        yield server


def test_every_raw_sample_comes_once_within_the_servers_limit_and_ours(server, pull, monkeypatch):
    assert pull(server, '{job="plant"}', *UNTIL) == {"pump-7/flow": FLOW}
    monkeypatch.setattr(http, "LARGEST_ANSWER", 1000)
    assert pull(server, "flow # a comment", "--since", "1h", *UNTIL) == {"pump-7/flow": FLOW[-241:]}


def test_times_without_a_zone_take_the_one_given(server, pull):
    span = (
        "--since",
        "2026-01-01T01:00",
        "--until",
        "2026-01-01T01:01",
        "--timezone",
        "Europe/Berlin",
    )
    assert pull(server, "flow", *span) == {"pump-7/flow": FLOW[:5]}


def test_series_are_never_mixed_but_one_may_follow_another(server, pull):
    assert '"{__name__}.{phase}"' in pull.fails(server, "amps", *UNTIL)
    names = pull(server, "amps", "--signal", "{__name__}.{phase}", *UNTIL)
    assert set(names) == {"fan/amps.a", "fan/amps.b"}
    assert pull(server, "heat", *UNTIL) == {"fan/heat": [(START, 1), (START + 2, 3)]}
    assert "Skipped 1 as not_finite" in pull.said


def test_a_configuration_gives_the_query_and_the_names(server, pull, tmp_path):
    keys = 'query = "flow"\nrename = { flow = "litres" }\nscale = { flow = 4 }'
    (tmp_path / "plant.toml").write_text(source(server, keys))
    pulled = pull(server, None, "--config", tmp_path / "plant.toml", "--since", "15s", *UNTIL)
    assert pulled == {"pump-7/litres": [(FLOW[-2][0], 1998), (FLOW[-1][0], 1999)]}
    other = "prometheus://127.0.0.1:1", None, "--config", tmp_path / "plant.toml"
    assert "no OPC UA or Prometheus source with that url" in pull.fails(*other)


def test_a_failure_names_its_cause_and_leaves_the_earlier_file(server, pull):
    pull.out.write_text("an earlier history")
    for told, *words in (
        ("no readings were found", server, "nothing", *UNTIL),
        ("give --machine", server, "bare", *UNTIL),
        ("recording rule", server, "rate(flow[1m])"),
        ("connection refused", f"prometheus://127.0.0.1:{free_port()}", "flow"),
        ("holds a login", "prometheus://ann:hunter2@127.0.0.1:1", "flow"),
        ("with --query", server, None),
        ("not a time or a duration", server, "flow", "--since", "yesterday"),
        ("must be later", server, "flow", "--since", "2026-02-01", *UNTIL),
        ("--key-file does not go with", server, "flow", "--key-file", "a"),
        ("keeps no history", "modbus://127.0.0.1:1", None),
    ):
        assert told in pull.fails(*words)
