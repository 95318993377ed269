"""Against Debian's InfluxDB, which cuts an answer that is not chunked at 100 rows."""

import pytest

from millwatch.offline.text.units import iso_time
from millwatch.service.decoders import DecoderSettings, build_decoder
from millwatch.service.pull import influxdb
from millwatch.service.pull.history import Span
from tests.daemons import START
from tests.databases import Influx
from tests.servers import Relay
from tests.service.pull.pulling import PASSWORD

LOGIN = "--username", "ann", "--password-env", "SECRET"
FLOW = [(START + n / 4, n + 0.5) for n in range(2500)]
LINES = [
    f"pump,machine=p\\ 7,site=north flow={value} {round(at * 1000)}000000" for at, value in FLOW
]
LINES += [f'oven,asset=o1 heat=20i,on=true,note="hot" {START:.0f}000000000']
LINES += [f"fan,machine=f,phase={phase} amps=1 {START:.0f}000000000" for phase in "ab"]
LINES += [f"lone level=1 {START:.0f}000000000"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Influx(tmp_path_factory.mktemp("influx"), PASSWORD, row_limit=100) as server:
        server.write(LINES)
        yield server


@pytest.mark.parametrize("tail", ["", " GROUP BY *", " group by machine order by time desc;"])
def test_every_point_comes_under_the_name_that_it_has_live(server, pull, tail):
    live = {}
    decoder = build_decoder(DecoderSettings(format="influx"))
    for row in decoder.decode_body("\n".join(LINES[:2501]).encode(), START + 1000).rows:
        for signal, value in zip(row.signals, row.values, strict=True):
            live.setdefault(f"{row.machine}/{signal}", []).append((row.time, value))
    assert live["p 7/pump.flow"] == FLOW
    assert pull(server, "SELECT * FROM pump, oven" + tail, *LOGIN) == live


def test_the_span_narrows_the_users_own_condition(server, pull):
    span = "--since", iso_time(START + 1), "--until", iso_time(START + 2), *LOGIN
    query = "SELECT * FROM /^p.*where|pump/ WHERE site = 'limit' OR site =~ /north|;/ -- a comment"
    assert pull(server, query, *span) == {"p 7/pump.flow": FLOW[4:9]}
    query = "SELECT max(flow) AS top FROM pump GROUP BY time(1s) fill(none)"
    assert pull(server, query, *span) == {"p 7/pump.top": [(START + 1, 7.5), (START + 2, 8.5)]}


def test_the_span_goes_outside_a_subquery():
    query = influxdb.within(
        "SELECT a FROM (SELECT a FROM m WHERE a > 1 LIMIT 5) fill(0)", Span(1, 2)
    )
    assert query.endswith("5) WHERE time >= 1000000u AND time <= 2000000u GROUP BY * fill(0)")


def test_series_are_never_mixed(server, pull):
    assert "--signal or --machine" in pull.fails(server, "SELECT * FROM fan", *LOGIN)
    names = pull(server, "SELECT * FROM fan", "--signal", "{key}.{tags.phase}", *LOGIN)
    assert set(names) == {"f/amps.a", "f/amps.b"}
    assert set(pull(server, "SELECT * FROM lone", *LOGIN)) == {"past/lone.level"}
    assert set(pull(server, "SELECT flow FROM pump LIMIT 1", *LOGIN)) == {"p 7/pump.flow"}


def test_a_failure_names_its_cause_and_nothing_is_changed(server, pull):
    for told, *words in (
        ("login refused", server, "SELECT * FROM pump"),
        ("no readings were found", server, "SELECT * FROM nothing", *LOGIN),
        ("error parsing query", server, "SELECT FROM", *LOGIN),
        ("database not found", server.url + "s", "SELECT * FROM pump", *LOGIN),
        ("name the database", server.url.removesuffix("/plant"), "SELECT * FROM pump"),
        ("not as InfluxDB", server.url + "/plant", "SELECT * FROM pump", *LOGIN),
        ("one select", server, "DROP DATABASE plant", *LOGIN),
        ("one select", server, "SELECT * FROM lone; DROP DATABASE plant", *LOGIN),
        ("one select", server, "SELECT * INTO copy FROM lone", *LOGIN),
    ):
        assert told in pull.fails(*words)


def test_an_answer_that_is_cut_off_leaves_no_file(server, pull):
    class Breaking(Relay):
        def _carry(self, source, sink):
            carried = 0
            while carried < 6000 and (data := source.recv(1000)):
                carried += sink.send(data)
            self.cut()

    with Breaking(server.port) as relay:
        url = f"influxdb://127.0.0.1:{relay.port}/plant"
        assert "connection lost" in pull.fails(url, "SELECT * FROM pump", *LOGIN)
