"""The cluster's streams: their names, their subjects, and how they are made."""

import math
import secrets
from typing import Any, Literal, get_args

from pydantic import BaseModel, ValidationError

from millwatch.detectors.errors import InputError
from millwatch.service.fleet.history import CHUNKS
from millwatch.service.schema.health import StreamView
from millwatch.service.transports.nats.link import Link, RefusedError
from millwatch.service.transports.nats.settings import ClusterSettings

# inbox: what devices publish. rows: decoded, for each partition. state: each job's log, and
# lessons. history: charts. notices: for the notifiers. leases: each worker's latest heartbeat.
Stream = Literal["inbox", "rows", "state", "history", "notices", "leases"]

STREAMS: tuple[Stream, ...] = get_args(Stream)

_NOT_FOUND, _NAME_IN_USE, _OVERLAP, _NOT_CLUSTERED = 10059, 10058, 10065, 10074
_NO_STORAGE = (10047, 10028)
_NOTICES_KEPT = 100_000
_SECOND = 10**9
# Whoever takes a partition over stores its last notices again, however much later that is. The
# stream knows them for repeats only within this time, which is two minutes unless it is set.
_REPEATS_KNOWN = 7 * 86_400 * _SECOND


class _Description(BaseModel):
    """What no worker may disagree on. It is the description of the state stream."""

    version: Literal[1] = 1
    identity: str
    partitions: int


class Streams:
    """`identity` tells this cluster from others, once `provide` has returned."""

    def __init__(self, link: Link, settings: ClusterSettings) -> None:
        self.identity = ""
        self._link, self._settings = link, settings

    def name(self, stream: Stream) -> str:
        return f"{self._settings.name}_{stream}"

    def subject(self, *words: object) -> str:
        return ".".join(map(str, (self._settings.name, *words)))

    async def provide(self) -> None:
        """Make the streams that every worker needs, unless they are there."""
        settings = self._settings
        ours = _Description(identity=secrets.token_hex(6), partitions=settings.partitions)
        state = await self._make("state", description=ours.model_dump_json())
        try:
            described = _Description.model_validate_json(state.get("description", ""))
        except ValidationError:
            raise InputError(
                f"the stream {self.name('state')} is another program's, or a newer millwatch's: "
                "upgrade, or give [cluster] another name"
            ) from None
        if described.partitions != settings.partitions:
            raise InputError(
                f'the cluster "{settings.name}" was made with {described.partitions} partitions, '
                f"and that cannot change: set partitions = {described.partitions} under [cluster]"
            )
        await self._make("rows", discard="new", max_bytes=settings.buffer_bytes)
        await self._make("history", max_msgs_per_subject=CHUNKS)
        await self._make("notices", max_msgs=_NOTICES_KEPT, duplicate_window=_REPEATS_KNOWN)
        heard = {"src": self.subject("leases", ">"), "dest": self.subject("beats", ">")}
        await self._make("leases", max_msgs_per_subject=1, max_age=3600 * _SECOND, republish=heard)
        self.identity = described.identity

    async def open_inbox(self, subjects: list[str]) -> None:
        size = self._settings.buffer_bytes
        await self._make("inbox", subjects=subjects, discard="new", max_bytes=size)
        await self._amend("inbox", subjects=subjects, max_bytes=size, **self._replicas)

    async def amend(self, retention: float) -> None:
        """Apply the settings that may change. An update replaces a stream's whole configuration,
        so the inbox is left to its reader, lest its old subjects be put back."""
        await self._amend("rows", max_bytes=self._settings.buffer_bytes)
        age = 0 if math.isinf(retention) else min(int(retention * _SECOND), 2**62)
        await self._amend("history", max_age=age, duplicate_window=_SECOND)
        await self._amend("notices", duplicate_window=_REPEATS_KNOWN)
        for stream in STREAMS:
            if stream != "inbox" and self._replicas:
                await self._amend(stream, **self._replicas)

    @property
    def _replicas(self) -> dict[str, int]:
        return {"num_replicas": self._settings.replicas} if self._settings.replicas else {}

    async def views(self) -> list[StreamView]:
        views = []
        for stream in STREAMS:
            if info := await self._info(stream):
                limit = info["config"]["max_bytes"]
                views.append(StreamView(stream, info["state"]["bytes"], max(limit, 0) or None))
        return views

    async def newest(self, stream: Stream) -> int:
        return int((await self._link.api(f"STREAM.INFO.{self.name(stream)}"))["state"]["last_seq"])

    async def purge(self, stream: Stream, before: int, subject: str | None = None) -> None:
        if before > 1:  # which JetStream would take for "all"
            await self._link.api(f"STREAM.PURGE.{self.name(stream)}", seq=before, filter=subject)

    async def _info(self, stream: Stream) -> dict[str, Any] | None:
        try:
            return await self._link.api(f"STREAM.INFO.{self.name(stream)}")
        except RefusedError as error:
            if error.code == _NOT_FOUND:
                return None
            raise

    async def _make(self, stream: Stream, **config: Any) -> dict[str, Any]:
        replicas = self._settings.replicas or 3
        config = {"subjects": [self.subject(stream, ">")], "storage": "file", **config}
        while not (info := await self._info(stream)):
            try:
                await self._configure("CREATE", stream, config | {"num_replicas": replicas})
            except RefusedError as error:
                if error.code == _NOT_CLUSTERED and not self._settings.replicas:
                    replicas = 1
                elif error.code != _NAME_IN_USE:  # by a worker that was quicker
                    raise
        return dict(info["config"])

    async def _amend(self, stream: Stream, **keys: Any) -> None:
        """What an operator has changed besides, such as placement, stays."""
        info = await self._info(stream)
        if info and info["config"] | keys != info["config"]:
            await self._configure("UPDATE", stream, info["config"] | keys)

    async def _configure(self, verb: str, stream: Stream, config: dict[str, Any]) -> None:
        name = self.name(stream)
        try:
            await self._link.api(f"STREAM.{verb}.{name}", **config | {"name": name})
        except RefusedError as error:
            advice = {
                _OVERLAP: "no two streams may take the same topics",
                _NOT_CLUSTERED: "a lone server needs replicas = 1 under [cluster]",
                **dict.fromkeys(_NO_STORAGE, "give it more, or lower buffer_bytes under [cluster]"),
            }.get(error.code)
            error.args = (f"the stream {name}: {error}" + (f" ({advice})" if advice else ""),)
            raise
