"""Against asyncua's server."""

import asyncio
import re
import subprocess
import time
from itertools import pairwise

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole

from millwatch.service.transports.problems import Kind
from millwatch.service.transports.servers.opcua import intake
from millwatch.service.transports.servers.opcua.client import in_parts
from millwatch.service.transports.servers.opcua.holding import Repeater
from millwatch.service.transports.servers.records import Sample
from tests.commands import ROOT, millwatch
from tests.devices import shared_opcua
from tests.servers import Relay, debian_program, free_port
from tests.service.transports.mqtt.listening import asynchronous, until
from tests.service.transports.servers.reading import problem_of, reading, source


@pytest.fixture(scope="module")
def server():
    return shared_opcua()


def nodes(server, pattern, keys=""):
    return source(server, f'nodes = {pattern!r}\nevery = "50ms"\n{keys}')


@asynchronous
async def test_each_kind_of_value_is_read_under_its_name(server):
    values = {"real": ua.Variant(4.21, ua.VariantType.Float), "count": 7, "on": True, "mode": "run"}
    values |= {"axes": [1.0, 2.0], "wave": [0.0] * 100, "nan": float("nan"), "blob": b"x", "up": 1}
    server.set({f"Kinds/pump 7/{name}": value for name, value in values.items()})
    server.set({"Kinds/pump 7/deeper/flow": 1.0, "Other/pump 7/flow": 1.0})
    keys = 'exclude = "up"\nscale = { count = 2 }'
    async with reading(nodes(server, "Kinds/{machine}/{signal}", keys)) as reader:
        await until(lambda: reader.readings and len({skip.signal for skip in reader.skips}) == 3)
    wanted = {"real": 4.21, "count": 14, "on": 1, "mode": 1, "axes.0": 1, "axes.1": 2}
    assert reader.latest == {f"pump 7/{name}": value for name, value in wanted.items()}
    assert {skip.signal: skip.reason for skip in reader.skips} == {
        "wave": "not_a_number",
        "blob": "not_a_number",
        "nan": "not_finite",
    }


@asynchronous
async def test_changes_keep_their_source_times_and_a_still_value_is_held_beside_them(server):
    start = round(time.time()) - 3600  # the PLC's clock is an hour behind the server's
    server.set({"Times/m/flow": 0.0, "Times/m/setpoint": 5.0}, start - 86_400)
    pattern = "Times/{machine}/{signal}"
    async with reading(source(server, f'nodes = "{pattern}"\nevery = "0.5s"')) as reader:
        for n in range(1, 21):
            server.set({"Times/m/flow": float(n)}, start + n / 100)
        await until(lambda: start < (reader.of("setpoint") or [(0,)])[-1][0] < start + 600)
    changes = {}
    for at, value in reader.of("flow"):
        changes.setdefault(value, at)
    assert sorted(changes) == list(range(21))
    assert (changes[0], changes[20]) == (start - 86_400, pytest.approx(start + 0.2, abs=1e-5))
    assert {value for _, value in reader.of("setpoint")} == {5}


def test_a_repeat_comes_once_a_period_and_never_makes_a_change_late():
    repeater, told = Repeater(1.0), []
    reports = {0: [(-500, 1)], 4: [(2.9, 2)], 5: [(4.5, 3)]}
    for now in range(9):
        changes = [(0, Sample("m", "s", 1000 + at, value)) for at, value in reports.get(now, ())]
        told += repeater.changes(changes, 1000 + now) + repeater.repeats(1000 + now)
    assert [(round(sample.time - 1000, 3), sample.value) for sample in told] == [
        *[(-500, 1), (2, 1), (3, 1)],
        *[(3.001, 2), (4.5, 3), (6.5, 3), (7.5, 3)],
    ]


def test_repeats_step_back_to_a_slow_clock_that_shows_only_later():
    repeater = Repeater(1.0)
    repeater.changes([(0, Sample("m", "flow", 100, 1)), (1, Sample("m", "set", 100, 5))], 5000)
    assert {sample.time for sample in repeater.repeats(5002)} == {5002}
    told = repeater.changes([(0, Sample("m", "flow", 1403, 2))], 5003) + repeater.repeats(5003)
    assert [(sample.signal, sample.time) for sample in told] == [("flow", 1403), ("set", 1403)]


def test_repeats_go_on_when_the_servers_clock_is_set_back():
    repeater = Repeater(1.0)
    repeater.changes([(0, Sample("m", "s", 5000, 1))], 5000)
    times = [sample.time for now in (5002, 1000, 1001) for sample in repeater.repeats(now)]
    assert [later - earlier for earlier, later in pairwise(times)] == [1, 1]


@pytest.mark.parametrize("status", ["BadSensorFailure", "UncertainLastUsableValue"])
@asynchronous
async def test_a_value_that_is_not_good_is_counted_and_not_held(server, status):
    server.set({f"{status}/m/flow": 1.0}, status="GoodLocalOverride")
    async with reading(nodes(server, status + "/{machine}/{signal}")) as reader:
        await until(lambda: reader.readings)
        server.set({f"{status}/m/flow": 99.0}, status=status)
        await until(lambda: reader.skips)
        count = len(reader.readings)
        await until(lambda: len(reader.skips) > 2)
        assert (len(reader.readings), reader.latest) == (count, {"m/flow": 1})
        assert reader.skips[0].reason == "bad_quality"
        assert status.lower() in reader.skips[0].detail.lower()


@asynchronous
async def test_node_ids_share_a_session_and_one_that_is_wrong_costs_no_other(server):
    server.set({"Ids/a": 1.0, "Ids/b": 2.0})
    one = 'machine = "one"\nnodes = { flow = "ns=2;s=Ids/a", gone = "ns=2;i=999" }'
    two = 'machine = "two"\nnodes = { flow = "nsu=urn:plant;s=Ids/b" }'
    none = 'machine = "none"\nnodes = { flow = "nsu=urn:elsewhere;i=1" }'
    async with reading(*(source(server, text) for text in (one, two, none))) as reader:
        await until(lambda: reader.latest == {"one/flow": 1, "two/flow": 2})
    assert '"urn:elsewhere"' in str(reader.intake.warning)
    problem = await problem_of(source(server, one.replace("Ids/a", "nothing")))
    assert (problem.kind, "BadNodeIdUnknown" in str(problem)) == (Kind.SUBSCRIPTION_REFUSED, True)


@asynchronous
async def test_a_pattern_that_fits_nothing_or_gives_one_name_twice_is_named(server):
    server.set({"Twins/north/m/flow": 1.0, "Twins/south/m/flow": 2.0, "Twins/south/m/heat": 3.0})
    problem = await problem_of(nodes(server, "Twins/east/{machine}/{signal}"))
    assert (problem.kind, '"Twins/north"' in str(problem)) == (Kind.NO_MATCH, True)
    async with reading(nodes(server, "Twins/+/{machine}/{signal}")) as reader:
        await until(lambda: reader.readings)
        assert (reader.latest, reader.intake.warning.kind) == ({"m/heat": 3}, Kind.AMBIGUOUS)
    named = nodes(server, "Twins/{side}/{machine}/{signal}", 'machine = "{side}-{machine}"')
    async with reading(named) as reader:
        await until(lambda: reader.latest.get("north-m/flow") == 1)


@asynchronous
async def test_a_variable_that_is_added_is_found_and_a_circle_is_not_followed(server, monkeypatch):
    monkeypatch.setattr(intake, "_LOOK_AGAIN", 0.1)
    server.set({"Grown/m/motor/amps": 1.0})
    back = server.nodes["Grown"].nodeid, ua.ObjectIds.Organizes
    server.call(server.nodes["Grown/m/motor"].add_reference(*back, bidirectional=False))
    async with reading(nodes(server, "Grown/{machine}/{signal...}")) as reader:
        server.set({"Grown/new/flow": 2.0})
        await until(lambda: reader.latest == {"m/motor/amps": 1, "new/flow": 2})


@asynchronous
async def test_requests_are_cut_to_the_size_that_a_server_takes():
    async def request(part):
        if len(part) > 7:
            raise ua.uaerrors.BadTooManyOperations
        return [-number for number in part]

    assert await in_parts(request, range(600)) == [-number for number in range(600)]


@asynchronous
async def test_browsing_follows_continuation_points_even_when_there_is_only_one(
    server, monkeypatch
):
    """asyncua's server gives none, so they are added here as Part 4 describes them."""
    from asyncua.client.ua_client import UaClient

    server.set({f"Paged/m{m}/s{s}": 1.0 for m in range(3) for s in range(5)})
    browse, rest = UaClient.browse, []

    def first_two(references):
        rest[:] = references[2:]
        return ua.BrowseResult(
            ContinuationPoint=b"more" if rest else None, References=references[:2]
        )

    async def limited(client, parameters):
        first, *others = await browse(client, parameters)
        refused = ua.BrowseResult(ua.StatusCode(ua.StatusCodes.BadNoContinuationPoints))
        return [first_two(first.References), *(refused for _ in others)]

    async def more(client, parameters):
        return [first_two(list(rest))]

    monkeypatch.setattr(UaClient, "browse", limited)
    monkeypatch.setattr(UaClient, "browse_next", more)
    async with reading(nodes(server, "Paged/{machine}/{signal}")) as reader:
        await until(lambda: len(reader.latest) == 15)


@asynchronous
async def test_it_comes_back_after_a_restart_and_after_a_hang_and_leaves_no_task(server, caplog):
    server.set({"Back/m/flow": 1.0})
    before = asyncio.all_tasks()
    with Relay(server.port) as relay:
        url = f"opc.tcp://127.0.0.1:{relay.port}"
        async with reading(nodes(url, "Back/{machine}/{signal}", 'timeout = "1s"')) as reader:
            await until(lambda: reader.readings)
            await asyncio.to_thread(server.stop)
            await until(lambda: reader.intake.problem)
            server.set({"Back/m/flow": 2.0})
            await asyncio.to_thread(server.start)
            await until(lambda: reader.latest == {"m/flow": 2})
            relay.freeze()
            server.set({"Back/m/flow": 3.0})
            await until(lambda: reader.latest == {"m/flow": 3})
            assert reader.intake.connections >= 3
    await until(lambda: asyncio.all_tasks() <= before)
    assert not [r for r in caplog.records if r.name.startswith("asyncua")]
    assert (await problem_of(source(f"opc.tcp://127.0.0.1:{free_port()}"))).kind == Kind.UNREACHABLE


def test_preview_lists_what_a_server_offers_with_its_units(server, tmp_path):
    server.set({"Hall/press/oil": 48.5})
    unit = ua.EUInformation(DisplayName=ua.LocalizedText("°C"))
    server.call(server.nodes["Hall/press/oil"].add_property(2, "EngineeringUnits", unit))
    (tmp_path / "plant.toml").write_text(source(server))
    done = millwatch("preview", "--config", tmp_path / "plant.toml", "--count", 1)
    assert re.search(r"Hall/press/oil +ns=2;s=Hall/press/oil +Hall/press +oil +°C\n", done.stderr)
    assert not re.search("ServerStatus|EngineeringUnits", done.stderr)
    assert "oil=48.5" in done.stdout


@asynchronous
async def test_an_engineering_unit_comes_once_with_the_readings(server):
    server.set({"Units/m/oil": 48.5, "Units/m/count": 3})
    unit = ua.EUInformation(DisplayName=ua.LocalizedText("°C"))
    server.call(server.nodes["Units/m/oil"].add_property(2, "EngineeringUnits", unit))
    async with reading(nodes(server, "Units/{machine}/{signal}")) as reader:
        await until(lambda: len(reader.of("oil")) > 2)
    assert reader.units == [("m", "oil", "°C")]


class OnlyAnn:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(UserRole.User) if (username, password) == ("ann", "hunter2") else None


@asynchronous
async def test_encryption_needs_the_servers_own_certificate_and_the_right_login(
    server, tmp_path, caplog, monkeypatch
):
    [command] = re.findall(
        r"(?ms)^(openssl .*?)^```", (ROOT / "docs/reference/servers.md").read_text("utf-8")
    )
    debian_program("openssl")
    for name in ("ours", "server"):
        made = command.replace("millwatch.", f"{name}.").replace("millwatch-key", f"{name}-key")
        subprocess.run(made, shell=True, cwd=tmp_path, check=True, capture_output=True)

    def keys(trusted="server"):
        files = {"server_cert": f"{trusted}.der", "cert": "ours.der", "key": "ours-key.pem"}
        lines = [f'{key}_file = "{tmp_path / name}"' for key, name in files.items()]
        return "\n".join([*lines, 'username = "ann"', 'password_env = "PLC"'])

    caplog.set_level("DEBUG")
    with server.secured(tmp_path / "server.der", tmp_path / "server-key.pem", OnlyAnn()):
        server.set({"Secure/m/flow": 1.0})
        monkeypatch.setenv("PLC", "hunter2")
        async with reading(nodes(server, "Secure/{machine}/{signal}", keys())) as reader:
            await until(lambda: reader.latest == {"m/flow": 1})
        assert "requires encryption" in str(await problem_of(source(server)))
        assert "not the one in server_cert_file" in str(
            await problem_of(source(server, keys("ours")))
        )
        monkeypatch.setenv("PLC", "hunter3")
        assert (await problem_of(source(server, keys()))).kind == Kind.LOGIN_REFUSED
    assert "hunter" not in caplog.text
