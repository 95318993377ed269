"""Polling the units behind one address, over one connection and one request at a time."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import closing

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from millwatch.service.process.cancellation import cancellable
from millwatch.service.transports.problems import Kind, Problem
from millwatch.service.transports.quoting import shown
from millwatch.service.transports.servers.intake import ServerIntake
from millwatch.service.transports.servers.modbus.requests import Request, plan
from millwatch.service.transports.servers.modbus.settings import ModbusSettings
from millwatch.service.transports.servers.records import Sample

# Section 7 of the application protocol.
_BAD_ADDRESS, _BAD_VALUE = 2, 3
_NO_SUCH_UNIT = (0x0A, 0x0B)
_EXCEPTIONS = {
    1: "illegal function",
    _BAD_ADDRESS: "illegal data address",
    _BAD_VALUE: "illegal data value",
    4: "device failure",
    6: "device busy",
}
_REST = 10  # timeouts, for which a unit that does not answer is left alone, as the others wait


class _RefusedError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(_EXCEPTIONS.get(code, f"exception {code}"))
        self.code = code


class ModbusIntake(ServerIntake[ModbusSettings]):
    async def _read(self) -> None:
        tables, address = self._tables, self._tables[0].address
        plans = [plan(table.registers) for table in tables]
        due = [time.monotonic()] * len(tables)
        client = AsyncModbusTcpClient(
            address.host, port=address.port, timeout=tables[0].timeout, retries=0, reconnect_delay=0
        )
        with closing(client):
            while True:
                index = due.index(min(due))
                table = tables[index]
                await asyncio.sleep(due[index] - time.monotonic())
                # Many devices hang up on a connection that is idle, which is no outage.
                if not client.connected and not await cancellable(client.connect()):
                    said = "cannot connect: check the url, and that it allows one more connection"
                    raise Problem(Kind.UNREACHABLE, said)
                try:
                    samples, trouble = await _poll(client, table, plans[index])
                except Problem as problem:
                    self._give_up(index, problem)
                    due[index] = time.monotonic() + max(table.every, _REST * table.timeout)
                else:
                    await self._deliver(index, samples, trouble)
                    due[index] = max(due[index] + table.every, time.monotonic())


async def _poll(
    client: AsyncModbusTcpClient, table: ModbusSettings, requests: list[Request]
) -> tuple[list[Sample], Problem | None]:
    """A request that is refused is cut in two for good, so that one bad address costs no other,
    and a device with a lower limit than the protocol's is read within it."""
    samples: list[Sample] = []
    trouble, at = None, 0
    while at < len(requests):
        request = requests[at]
        try:
            words = await _ask(client, table, request)
        except _RefusedError as refusal:
            if refusal.code in (_BAD_ADDRESS, _BAD_VALUE) and len(request.signals) > 1:
                requests[at : at + 1] = request.halves()
                continue
            samples += [Sample(table.machine, n, None, 0, str(refusal)) for n, _ in request.signals]
            trouble = trouble or Problem(
                Kind.READ_REFUSED,
                f"unit {table.unit} refused {shown(request.signals[0][0])} at "
                f"{request.first.table} {request.first.address} ({refusal}): check the table and "
                "the address, which counts from 0, so that 40001 is holding 0",
            )
        else:
            start = request.first.address
            for name, register in request.signals:
                value = register.value(
                    words[register.address - start : register.end - start], table
                )
                samples.append(Sample(table.machine, name, None, value))
        at += 1
    if trouble and all(sample.fault for sample in samples):
        raise trouble
    return samples, trouble


async def _ask(
    client: AsyncModbusTcpClient, table: ModbusSettings, request: Request
) -> Sequence[int]:
    read = {
        "holding": client.read_holding_registers,
        "input": client.read_input_registers,
        "coil": client.read_coils,
        "discrete": client.read_discrete_inputs,
    }[request.first.table]
    unit, size = f"unit {table.unit}", request.size
    try:
        answer = await cancellable(read(request.first.address, count=size, device_id=table.unit))
    except ModbusException:
        if not client.connected:
            raise Problem(Kind.CONNECTION_LOST, f"it hung up when asked for {unit}") from None
        client.close()  # in case the connection is dead, or the answer is still to come
        said = f"{unit} has not answered for {table.timeout:g} s: check the unit id"
        raise Problem(Kind.SILENT, said) from None
    if answer.isError():
        if answer.exception_code in _NO_SUCH_UNIT:
            raise Problem(Kind.SILENT, f"the gateway cannot reach {unit}: check the unit id")
        raise _RefusedError(answer.exception_code)
    words = [*map(int, answer.bits[:size])] if request.first.is_bit else answer.registers
    if len(words) != size:
        raise Problem(Kind.PROTOCOL_ERROR, f"{unit} sent {len(words)} values when asked for {size}")
    return words
