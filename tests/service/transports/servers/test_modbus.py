"""Against pymodbus's server. Expected words are worked out by hand, from IEEE 754."""

import asyncio

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from millwatch.service.transports.problems import Kind
from millwatch.service.transports.servers.modbus.requests import plan
from millwatch.service.transports.servers.modbus.settings import Register
from tests.devices import Modbus
from tests.servers import Relay
from tests.service.transports.mqtt.listening import asynchronous, until
from tests.service.transports.servers.reading import problem_of, reading, source

ONE = "registers.flow = { address = 0 }"


def unit(device, registers, machine="pump", keys=""):
    return source(device, f'machine = "{machine}"\nevery = "20ms"\n{keys}\n{registers}')


@asynchronous
async def test_every_table_type_and_order_is_read_and_nothing_is_written():
    holding = [0xFFFE, 0x4086, 0xB852, 0xB852, 0x4086, 0x8640, 0x52B8, 0xFFFF, 0xFFFD]
    holding += [0xC004, 0, 0, 0, 0x7FC0, 0]
    tables = {"holding": {0: holding}, "input": {7: [1182]}}
    tables |= {"coil": {0: [False, False, True]}, "discrete": {0: [True, False]}}
    registers = """[source.registers]
        plain = { address = 0 }
        signed = { address = 0, type = "int16" }
        low_bit = { address = 0, bit = 0 }
        high_bit = { address = 0, bit = 15 }
        real = { address = 1, type = "float32" }
        words = { address = 3, type = "float32", word_order = "little" }
        bytes = { address = 5, type = "float32", byte_order = "little" }
        long = { address = 7, type = "int32" }
        unsigned = { address = 7, type = "uint32" }
        double = { address = 9, type = "float64" }
        broken = { address = 13, type = "float32" }
        tenths = { address = 7, table = "input", scale = 0.5 }
        running = { address = 2, table = "coil" }
        door = { address = 1, table = "discrete" }"""
    with Modbus({3: tables}) as device:
        keys = 'unit = 3\nrename = { real = "pressure" }'
        async with reading(unit(device, registers, "m", keys)) as reader:
            await until(lambda: reader.readings)
    assert {name[2:]: value for name, value in reader.latest.items()} == {
        **{"plain": 65534, "signed": -2, "low_bit": 0, "high_bit": 1, "long": -3, "double": -2.5},
        **{"pressure": 4.21, "words": 4.21, "bytes": 4.21, "unsigned": 2**32 - 3},
        **{"tenths": 591, "running": 1, "door": 0},
    }
    assert {(skip.signal, skip.reason) for skip in reader.skips} == {("broken", "not_finite")}
    assert set(device.asked) == {(3, 1, 2, 1), (3, 2, 1, 1), (3, 3, 0, 15), (3, 4, 7, 1)}


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 500), st.integers(1, 150)), min_size=1, max_size=4),
    st.sampled_from([("uint16", 1), ("float32", 2), ("float64", 4)]),
)
def test_requests_cover_what_is_wanted_and_no_more_within_the_limit(runs, kind):
    name, size = kind
    addresses = {start + size * n for start, count in runs for n in range(count)}
    requests = plan({str(at): Register(address=at, type=name) for at in addresses})
    assert sorted(r.address for each in requests for _, r in each.signals) == sorted(addresses)
    assert max(each.size for each in requests) <= 125
    read = {each.first.address + n for each in requests for n in range(each.size)}
    assert read == {at + n for at in addresses for n in range(size)}


def test_a_long_run_takes_as_few_requests_as_the_protocol_allows():
    coils = {f"c{n}": Register(address=n, table="coil") for n in range(2001)}
    reals = {f"r{n}": Register(address=2 * n, type="float32") for n in range(63)}
    assert [request.size for request in plan(coils | reals)] == [2000, 1, 124, 2]


@asynchronous
async def test_an_address_that_is_refused_is_named_and_counted_and_costs_no_other():
    registers = "\n".join(f"registers.r{n} = {{ address = {n} }}" for n in range(4))
    with Modbus({1: {"holding": {0: [5, 6, 7]}}}) as device:
        async with reading(unit(device, registers)) as reader:
            await until(lambda: len(reader.skips) > 1)
            assert '"r3" at holding 3 (illegal data address)' in str(reader.intake.warning)
        assert reader.latest == {"pump/r0": 5, "pump/r1": 6, "pump/r2": 7}
        assert {(skip.signal, skip.reason) for skip in reader.skips} == {("r3", "bad_quality")}
        assert device.asked.count((1, 3, 0, 4)) == 1
        problem = await problem_of(unit(device, "registers.flow = { address = 40001 }"))
        assert (problem.kind, "40001 is holding 0" in str(problem)) == (Kind.READ_REFUSED, True)


@pytest.mark.parametrize("ignored", [True, False])
@asynchronous
async def test_units_share_a_connection_and_a_dead_one_does_not_stop_the_others(ignored):
    units = {1: {"holding": {0: [1]}}, 2: {"holding": {0: [2]}}}
    with Modbus(units, ignore_missing_devices=ignored) as device:
        tables = [unit(device, ONE, f"m{n}", f'unit = {n}\ntimeout = "1s"') for n in (9, 1, 2)]
        async with reading(*tables) as reader:
            await until(lambda: len(reader.readings) > 10 and len(reader.latest) == 2)
            assert (reader.intake.state, reader.latest) == (
                "subscribed",
                {"m1/flow": 1, "m2/flow": 2},
            )
            assert "unit 9" in str(reader.intake.warning)


@asynchronous
async def test_it_comes_back_after_a_restart_and_after_a_hang(caplog):
    with Modbus({1: {"holding": {0: [1]}}}) as device, Relay(device.port) as relay:
        url = f"modbus://127.0.0.1:{relay.port}"
        async with reading(unit(url, ONE, keys='timeout = "1s"')) as reader:
            await until(lambda: reader.readings)
            await asyncio.to_thread(device.stop)
            await until(lambda: reader.intake.problem)
            device.units[1]["holding"][0] = [2]
            await asyncio.to_thread(device.start)
            await until(lambda: reader.latest == {"pump/flow": 2})
            relay.freeze()
            await until(lambda: reader.intake.state == "connecting")
            assert reader.intake.problem.kind == Kind.SILENT
            await until(lambda: reader.intake.state == "subscribed")
    assert {record.name for record in caplog.records} == {"millwatch"}


@pytest.mark.parametrize("answer", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b"\0\0\0\3\1\3\0"])
@asynchronous
async def test_an_answer_that_makes_no_sense_gives_no_reading(answer):
    async def serve(reader, writer):
        writer.write((await reader.read(100))[:2] + answer)
        await reader.read()
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        url = f"modbus://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with reading(unit(url, ONE, keys='timeout = "0.2s"')) as reader:
            assert (bool(reader.intake.problem), reader.readings) == (True, [])
