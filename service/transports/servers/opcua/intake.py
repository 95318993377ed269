"""Subscribing to variables: one session for a server, and one subscription for each table."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from asyncua import Client, ua

from millwatch.offline.output.text_table import text_table
from millwatch.offline.text.phrases import counted
from millwatch.service.transports import problems
from millwatch.service.transports.problems import Kind, Problem
from millwatch.service.transports.quoting import shown
from millwatch.service.transports.servers.intake import ServerIntake
from millwatch.service.transports.servers.opcua.browse import Variable, find_variables, read_units
from millwatch.service.transports.servers.opcua.client import connected, in_parts
from millwatch.service.transports.servers.opcua.holding import Repeater
from millwatch.service.transports.servers.opcua.settings import OpcUaSettings
from millwatch.service.transports.servers.opcua.values import sample_of, seconds
from millwatch.service.transports.servers.records import Sample

_LOOK_AGAIN = 300.0  # seconds, for variables that have been added or were refused
_LIFETIME = 600.0  # for which a server is asked to keep a subscription while we are held up
_QUEUE = 1000  # changes of one variable that it is asked to keep meanwhile
_CHANGES_A_REPORT = 2000  # each is parsed in one go, while all else waits
_OVERFLOW = 0x480  # Part 4, StatusCode: the InfoType is DataValue, and the Overflow bit is set


class _Subscription:
    """One table's. A variable's handle is its place in `variables`."""

    def __init__(self, client: Client, table: OpcUaSettings) -> None:
        self.variables: list[Variable] = []
        self.trouble: Problem | None = None
        self._client, self._table = client, table
        self._handles: dict[Variable, int] = {}
        self._monitored: set[Variable] = set()
        self._units: dict[Any, str] = {}  # by node
        # By machine and signal. Each goes with the next good value, once after every look.
        self._units_to_tell: dict[tuple[str | None, str], str] = {}

    async def start(self, report: Any) -> None:
        every = self._table.every
        asked = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=every * 1000,
            RequestedLifetimeCount=max(round(_LIFETIME / every), 3),
            RequestedMaxKeepAliveCount=1,  # a report in each period, even if nothing has changed
            MaxNotificationsPerPublish=_CHANGES_A_REPORT,
            PublishingEnabled=True,
        )
        granted = await self._client.uaclient.create_subscription(asked, report)
        self.id, period = granted.SubscriptionId, granted.RevisedPublishingInterval / 1000
        self.longest_quiet = period * max(granted.RevisedMaxKeepAliveCount, 1)
        self._repeater = Repeater(period or every)

    async def look(self) -> bool:
        """Monitor the variables that are not yet, and say whether any is."""
        found, self.trouble = await find_variables(self._client, self._table)
        new = [variable for variable in found if variable not in self._monitored]
        handles = [self._handles.setdefault(variable, len(self._handles)) for variable in new]
        self.variables = list(self._handles)
        for variable, result in zip(new, await in_parts(self._monitor, handles), strict=True):
            if result.StatusCode.is_good():
                self._monitored.add(variable)
            else:
                said = f"it refused {shown(variable.place)} ({result.StatusCode.name})"
                self.trouble = self.trouble or Problem(Kind.SUBSCRIPTION_REFUSED, said)
        with suppress(ua.UaStatusCodeError):  # a server that keeps its units back is still read
            self._units |= await read_units(self._client, [*self._monitored.intersection(new)])
        self._units_to_tell = {
            (v.machine, v.signal): self._units[v.node] for v in found if v.node in self._units
        }
        return bool(self._monitored)

    async def _monitor(self, handles: Sequence[int]) -> Any:
        items = [
            ua.MonitoredItemCreateRequest(
                ua.ReadValueId(self.variables[handle].node, ua.AttributeIds.Value),
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(
                    handle, self._table.every * 1000, QueueSize=_QUEUE, DiscardOldest=True
                ),
            )
            for handle in handles
        ]
        asked = ua.CreateMonitoredItemsParameters(self.id, ua.TimestampsToReturn.Both, items)
        return await self._client.uaclient.create_monitored_items(asked)

    def read(self, report: Any) -> list[Sample]:
        message, changes = report.NotificationMessage, []
        for data in message.NotificationData or ():
            if isinstance(data, ua.StatusChangeNotification):
                raise Problem(Kind.CONNECTION_LOST, f"connection lost ({data.Status.name})")
            for item in data.MonitoredItems or ():
                handle, status = item.ClientHandle, item.Value.StatusCode
                changes.append((handle, sample_of(self.variables[handle], item.Value)))
                if status and status.value & _OVERFLOW == _OVERFLOW:
                    said = "its queue overflowed, so some changes were lost"
                    self.trouble = self.trouble or Problem(Kind.OVERFLOW, said)
        now = seconds(message.PublishTime) or time.time()
        samples = self._repeater.changes(changes, now)
        if not report.MoreNotifications:
            samples += self._repeater.repeats(now)
        return [*map(self._with_unit, samples)] if self._units_to_tell else samples

    def _with_unit(self, sample: Sample) -> Sample:
        if sample.fault:
            return sample
        return sample._replace(unit=self._units_to_tell.pop((sample.machine, sample.signal), None))

    def describe(self) -> str:
        variables = [variable for variable in self.variables if variable in self._monitored]
        units = self._units
        rows = [
            (v.place, v.node.to_string(), v.machine or "", v.signal, units.get(v.node, ""))
            for v in variables
        ]
        table = text_table(("variable", "node id", "machine", "signal", "unit"), rows, "  ")
        return f"It offers {counted(len(rows), 'variable')}:\n{table}"


class OpcUaIntake(ServerIntake[OpcUaSettings]):
    async def _read(self) -> None:
        # No more is asked for while a report waits here, so a backlog stays in the server.
        reports: asyncio.Queue[Any] = asyncio.Queue(1)
        closed = False

        async def report(result: Any) -> None:
            if not closed:
                await reports.put(result)

        async with connected(self._tables[0]) as client:
            try:
                subscriptions = [_Subscription(client, table) for table in self._tables]
                for subscription in subscriptions:
                    await subscription.start(report)
                while True:
                    live = await self._look(subscriptions)
                    await self._listen(subscriptions, live, reports)
            finally:
                closed = True
                while not reports.empty():
                    reports.get_nowait()
                    await asyncio.sleep(0)

    async def _look(self, subscriptions: list[_Subscription]) -> dict[int, int]:
        """The index of each table that has variables, by its subscription's id."""
        live = {}
        for index, subscription in enumerate(subscriptions):
            if await subscription.look():
                live[subscription.id] = index
            elif subscription.trouble:
                self._give_up(index, subscription.trouble)
        if self.listing is not None and self.state != "subscribed":
            self.listing = [subscriptions[index].describe() for index in live.values()]
        for index in live.values():
            await self._deliver(index, (), subscriptions[index].trouble)
        return live

    async def _listen(
        self, subscriptions: list[_Subscription], live: dict[int, int], reports: asyncio.Queue[Any]
    ) -> None:
        patience = self._tables[0].timeout + min(each.longest_quiet for each in subscriptions)
        until = time.monotonic() + _LOOK_AGAIN
        while time.monotonic() < until:
            try:
                async with asyncio.timeout(patience):
                    report = await reports.get()
            except TimeoutError:
                raise problems.silence(patience) from None
            if (index := live.get(report.SubscriptionId)) is not None:
                samples = subscriptions[index].read(report)
                await self._deliver(index, samples, subscriptions[index].trouble)
