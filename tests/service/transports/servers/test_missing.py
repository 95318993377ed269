"""`missing` on the sources that have no broker."""

from tests.devices import Modbus, shared_opcua
from tests.service.transports.mqtt.listening import asynchronous, until
from tests.service.transports.servers.reading import reading, source


@asynchronous
async def test_a_value_given_as_missing_is_skipped_before_it_is_scaled():
    plc = shared_opcua()
    plc.set({"Missing/m/probe": -127.0, "Missing/m/flow": 1.0})
    registers = 'probe = { address = 0, type = "int16", scale = 0.1 }, flow = { address = 1 }'
    with Modbus({1: {"holding": {0: [0xFF81, 1]}}}) as drive:
        for server, keys in (
            (plc, 'nodes = "Missing/{machine}/{signal}"'),
            (drive, f'machine = "m"\nregisters = {{ {registers} }}'),
        ):
            async with reading(source(server, f"{keys}\nmissing = [-127]")) as reader:
                await until(lambda r=reader: r.skips and r.readings)
            assert (reader.latest, reader.skips[0].reason) == ({"m/flow": 1}, "missing")
