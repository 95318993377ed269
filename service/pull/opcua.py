"""The raw history of an OPC UA server's variables, one variable after another."""

from collections.abc import AsyncIterator
from datetime import UTC, datetime
from typing import Any

from asyncua import Client, ua

from millwatch.offline.records.epochs import YEAR_2000
from millwatch.service.pull.history import Part, Parts, Span
from millwatch.service.transports.quoting import shown
from millwatch.service.transports.servers.opcua.browse import Variable, find_variables
from millwatch.service.transports.servers.opcua.client import connected
from millwatch.service.transports.servers.opcua.settings import OpcUaSettings
from millwatch.service.transports.servers.opcua.values import sample_of
from millwatch.service.transports.servers.records import Sample, pages

VALUES_A_REQUEST = 5000


class _NoHistoryError(Exception):
    """The server keeps none of this variable, or will not show it."""


async def fetch(settings: OpcUaSettings, span: Span) -> Parts:
    async with connected(settings) as client:
        variables, trouble = await find_variables(client, settings)
        if trouble and not variables:
            raise trouble
        yield Part([], 0, str(trouble) if trouble else None)
        for index, variable in enumerate(variables):
            found, why = False, "none in that time"
            try:
                async for samples in _history(client, variable, span):
                    for page in pages(samples):
                        found = True
                        yield Part(page, index / len(variables))
            except _NoHistoryError as refusal:
                why = str(refusal)
            if not found:
                yield Part([], None, f"{shown(variable.place)} has no history ({why})")


async def _history(client: Client, variable: Variable, span: Span) -> AsyncIterator[list[Sample]]:
    """Part 11, 6.5.3.2. Some servers stop at the count with no continuation point, so a full
    answer without one is followed by a new request, from its last time."""
    start, point, had, first = span.since or YEAR_2000, None, 0.0, True
    while True:
        details = ua.ReadRawModifiedDetails(
            IsReadModified=False,
            StartTime=datetime.fromtimestamp(start, UTC),
            EndTime=datetime.fromtimestamp(span.until + 0.001, UTC),  # which is itself left out
            NumValuesPerNode=VALUES_A_REQUEST,
            ReturnBounds=False,
        )
        node = ua.HistoryReadValueId(variable.node, ContinuationPoint=point)
        asked = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, False, [node])
        result: Any = (await client.uaclient.history_read(asked))[0]
        if first and result.StatusCode.is_bad():
            raise _NoHistoryError(result.StatusCode.name)
        if result.StatusCode.is_bad():  # halfway, which must not pass for the end
            raise ua.UaStatusCodeError(result.StatusCode.value)
        values = getattr(result.HistoryData, "DataValues", None) or ()
        samples = [sample_of(variable, value) for value in values]
        yield [sample for sample in samples if sample.time is None or sample.time > had]
        first, point = False, result.ContinuationPoint or None
        if not point:
            last = samples[-1].time if len(samples) >= VALUES_A_REQUEST else None
            if last is None or last <= start:
                return
            start = had = last
