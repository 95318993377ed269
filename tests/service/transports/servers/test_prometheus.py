"""Against Debian's Prometheus."""

import asyncio
import time
from itertools import pairwise

import pytest
import trustme

from millwatch.service.transports.problems import Kind
from tests.databases import Prometheus
from tests.servers import Relay
from tests.service.transports.mqtt.listening import asynchronous, until
from tests.service.transports.servers.reading import problem_of, reading, source

# The password "hunter2", hashed by bcrypt.
HASH = "$2b$04$wIm8agnr0f33bUByZK9PcOvZRo5lFMJ4DhlJFnoTTr/GcEDeAFWCu"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Its samples reach ten minutes ahead, and each can be read once its time has come. Real
    scrapes would begin five seconds after each start."""
    series = {'scrapes{machine="pump-7"}': None, 'up{job="plant"}': 1}
    series |= {f'amps{{machine="pump-7",phase="{phase}"}}': n for n, phase in enumerate("ab")}
    now = round(time.time())
    past = [
        f"{name} {n if value is None else value} {now + n / 4}"
        for name, value in series.items()
        for n in range(-40, 2400)
    ]
    with Prometheus(tmp_path_factory.mktemp("prometheus"), past=past) as server:
        yield server


def selector(server, query, keys=""):
    return source(server, f"query = '{query}'\nevery = \"50ms\"\n{keys}")


@asynchronous
async def test_a_selector_that_is_wrong_or_empty_or_ambiguous_is_named_and_costs_no_other(server):
    problem = await problem_of(selector(server, "rate(scrapes[1m])"))
    assert (problem.kind, "recording rule" in str(problem)) == (Kind.READ_REFUSED, True)
    for query, kind in (
        ("{", Kind.READ_REFUSED),
        ("none", Kind.NO_MATCH),
        ("amps", Kind.AMBIGUOUS),
    ):
        async with reading(selector(server, query), selector(server, "scrapes")) as reader:
            await until(lambda: reader.intake.warning and reader.readings)
            assert (reader.intake.warning.kind, set(reader.latest)) == (kind, {"pump-7/scrapes"})
    assert '"{__name__}.{phase}"' in str(reader.intake.warning)


@asynchronous
async def test_labels_name_the_machine_and_the_signal(server):
    async with reading(selector(server, "amps", 'signal = "{__name__}.{phase}"')) as reader:
        await until(lambda: reader.latest == {"pump-7/amps.a": 0, "pump-7/amps.b": 1})
    async with reading(selector(server, "up")) as reader:
        await until(lambda: reader.skips)
        assert reader.skips[0].reason == "no_machine"
    async with reading(selector(server, "up", 'machine = "{job}"')) as reader:
        await until(lambda: "plant/up" in reader.latest)


@asynchronous
async def test_each_sample_comes_once_with_its_own_time_across_a_hang_and_a_restart(server):
    with Relay(server.port) as relay:
        url = f"prometheus://127.0.0.1:{relay.port}"
        async with reading(selector(url, "scrapes", 'timeout = "1s"')) as reader:
            await until(lambda: len(reader.readings) > 2)
            relay.freeze()
            await until(lambda: reader.intake.connections > 1)
            await asyncio.to_thread(server.restart)
            restarted = time.time()
            await until(lambda: reader.of("scrapes")[-1][0] > restarted)
    times, values = zip(*reader.of("scrapes"), strict=True)
    assert values[0] >= 0 and values == tuple(range(int(values[0]), int(values[-1]) + 1))
    assert {later - earlier for earlier, later in pairwise(times)} == {0.25}


@asynchronous
async def test_https_and_a_login_are_checked(tmp_path, server):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "a.pem"
    )
    (tmp_path / "web.yml").write_text(
        "tls_server_config: {cert_file: a.pem, key_file: a.pem}\n"
        f"basic_auth_users: {{ann: {HASH}}}"
    )
    with Prometheus(tmp_path, f"--web.config.file={tmp_path}/web.yml") as secure:
        url, trust = secure.url.replace(":", "+https:", 1), f'ca_file = "{tmp_path}/ca.pem"\n'
        assert (await problem_of(selector(url, "up"))).kind == Kind.TLS_FAILED
        assert (await problem_of(selector(url, "up", trust))).kind == Kind.LOGIN_REFUSED
        login = 'username = "ann"\npassword = "hunter2"'
        assert await problem_of(selector(url, "up", trust + login)) is None
    assert (await problem_of(selector(url, "up"))).kind == Kind.UNREACHABLE
    assert "404, and not as Prometheus" in str(await problem_of(selector(server.url + "/x", "up")))
