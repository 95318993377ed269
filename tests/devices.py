"""asyncua's and pymodbus's own servers on loopback, each on an event loop of its own."""

import asyncio
import logging
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache

from asyncua import Server as UaServer
from asyncua import ua
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.servers import Server


class Device(Server):
    def __init__(self, scheme):
        super().__init__()
        self.url, self.loop = f"{scheme}://127.0.0.1:{self.port}", asyncio.new_event_loop()
        self.running = False
        threading.Thread(target=self.loop.run_forever, daemon=True).start()

    def __exit__(self, *_):
        self.stop()
        self.loop.call_soon_threadsafe(self.loop.stop)

    def call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self.loop).result(120)

    def start(self):
        self.call(self._start())
        self.running = True

    def stop(self):
        if self.running:
            self.running = False
            self.call(self._stop())


class OpcUa(Device):
    """A variable's node id is its path."""

    def __init__(self):
        super().__init__("opc.tcp")
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)
        self.nodes = {}
        self.call(self._build())

    async def _build(self):
        self.server = UaServer()
        await self.server.init()
        self.server.set_endpoint(self.url)
        self.server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self.space = await self.server.register_namespace("urn:plant")
        self.nodes[""] = self.server.nodes.objects

    async def _start(self):
        await self.server.start()

    async def _stop(self):
        await self.server.stop()

    @contextmanager
    def secured(self, certificate, key, users):
        """Meanwhile it takes only encrypted sessions, of those whom `users` admits."""
        server, before = self.server, self.server.iserver.user_manager
        self.call(server.load_certificate(certificate))
        self.call(server.load_private_key(key))
        try:
            self._reopen(ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt, users)
            yield
        finally:
            self._reopen(ua.SecurityPolicyType.NoSecurity, before)

    def _reopen(self, policy, users):
        self.stop()
        self.server.iserver.endpoints.clear()
        self.server.set_security_policy([policy])
        self.server.iserver.set_user_manager(users)
        self.start()

    async def node(self, path, variant=None):
        if path not in self.nodes:
            above, _, name = path.rpartition("/")
            parent, names = await self.node(above), (ua.NodeId(path, self.space), f"2:{name}")
            made = parent.add_variable(*names, variant) if variant else parent.add_folder(*names)
            self.nodes[path] = await made
        return self.nodes[path]

    async def write(self, path, value, time=None, status="Good"):
        variant = value if isinstance(value, ua.Variant) else ua.Variant(value)
        node = await self.node(path, variant)
        await self.server.write_attribute_value(node.nodeid, data_value(variant, time, status))

    def set(self, values, time=None, status="Good"):
        """Write values by their paths, adding the variables that are not there."""

        async def work():
            for path, value in values.items():
                await self.write(path, value, time, status)

        self.call(work())

    def keep_history(self, path, values):
        """`values` are the arguments of `data_value`, oldest first."""
        self.set({path: 0.0})
        storage, node = self.server.iserver.history_manager.storage, self.nodes[path].nodeid

        async def work():
            await storage.new_historized_node(node, None)
            for value, *rest in values:
                await storage.save_node_value(node, data_value(ua.Variant(value), *rest))

        self.call(work())


@cache
def shared_opcua():
    """One for the whole process, since building its standard nodes takes seconds. Each test keeps
    to a folder of its own."""
    return OpcUa().__enter__()


def data_value(variant, time=None, status="Good"):
    stamp = datetime.now(UTC) if time is None else datetime.fromtimestamp(time, UTC)
    code = ua.StatusCode(getattr(ua.StatusCodes, status))
    return ua.DataValue(variant, code, SourceTimestamp=stamp)


class Modbus(Device):
    """`units` maps an id to its tables, and a table's name to its words by their first address.
    `asked` has the unit, function code, address and count of each request."""

    def __init__(self, units, **options):
        super().__init__("modbus")
        self.units, self.options, self.asked = units, options, []

    def _trace(self, sending, pdu):
        if not sending:
            self.asked.append((pdu.dev_id, pdu.function_code, pdu.address, pdu.count))
        return pdu

    async def _start(self):
        def blocks(tables, name):
            bits = name in ("coil", "discrete")
            kind = DataType.BITS if bits else DataType.REGISTERS
            runs = tables.get(name) or {0: [False if bits else 0]}
            return [SimData(address, values=run, datatype=kind) for address, run in runs.items()]

        names = "coil", "discrete", "holding", "input"
        devices = [
            SimDevice(unit, tuple(blocks(tables, name) for name in names))
            for unit, tables in self.units.items()
        ]
        self.server = ModbusTcpServer(
            devices, address=("127.0.0.1", self.port), trace_pdu=self._trace, **self.options
        )
        await self.server.serve_forever(background=True)

    async def _stop(self):
        await self.server.shutdown()
