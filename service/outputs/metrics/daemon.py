"""The daemon's own few metrics, as a prometheus-client collector."""

from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any

from prometheus_client import PROCESS_COLLECTOR
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from millwatch.service.outputs.metrics.family import Family
from millwatch.service.process.version import VERSION
from millwatch.service.schema.health import ClusterView, Health

_DAEMON = (
    Family("ready", "1 while /readyz answers 200.", lambda health: not health.problems),
    Family("machines", "Machines known.", attrgetter("machines")),
    Family("queue_depth", "Messages received and not yet committed.", attrgetter("queue_depth")),
    Family("lag_seconds", "Time from arrival to commit.", attrgetter("lag")),
    Family("store_up", "1 while the state can be written.", attrgetter("store_up")),
    Family("state_bytes", "Size of the stored state.", attrgetter("state_bytes")),
    Family("fits_waiting", "Machines that wait for a profile.", attrgetter("fits_waiting")),
    Family("fits_failed_total", "Profiles that could not be fitted.", attrgetter("fits_failed")),
    Family(
        "last_reload_successful",
        "0 if the latest reload was refused.",
        lambda health: health.reload_problem is None,
    ),
    Family("start_time_seconds", "When the daemon started.", attrgetter("started_at")),
)


_NOTIFIER = (
    Family("notifier_up", "0 while a notice cannot be delivered.", lambda view: not view.problem),
    Family("notices_waiting", "Notices not yet delivered.", attrgetter("waiting")),
    Family("notices_sent_total", "Notices delivered since start-up.", attrgetter("sent")),
    Family("notices_dropped_total", "Notices given up since start-up.", attrgetter("dropped")),
)


class DaemonCollector(Collector):
    def __init__(self, health: Health) -> None:
        self._health = health

    def collect(self) -> Iterator[Metric]:
        sources = self._health.sources
        yield _metric("build_info", "Always 1. Names the version.", {(VERSION,): 1}, "version")
        for family in _DAEMON:
            yield _metric(family.name, family.help, {(): family.read(self._health)})
        yield _metric(
            "source_up",
            "1 while the source is connected and subscribed.",
            {(source.name,): source.up for source in sources},
            "source",
        )
        yield _metric(
            "source_problem",
            "1 for what is wrong with the source, and absent otherwise.",
            {(source.name, source.reason): 1 for source in sources if source.reason},
            "source",
            "reason",
        )
        yield _metric(
            "source_messages_total",
            "Messages received since start-up.",
            {(source.name,): source.messages for source in sources},
            "source",
        )
        yield _metric(
            "skipped_total",
            "Readings and messages skipped since start-up.",
            self._health.skipped,
            "source",
            "reason",
        )
        for family in _NOTIFIER:
            series = {(view.name,): family.read(view) for view in self._health.notifiers}
            yield _metric(family.name, family.help, series, "notifier")
        if self._health.cluster:
            yield from _cluster_metrics(self._health.cluster)
        yield from PROCESS_COLLECTOR.collect()


def _cluster_metrics(cluster: ClusterView) -> Iterator[Metric]:
    for name, help, value in (
        ("workers", "Workers with a lease, as this one sees them.", cluster.workers),
        ("partitions", "Partitions in the cluster.", cluster.partitions),
        ("partitions_owned", "Partitions that this worker has.", cluster.owned),
        ("partitions_unowned", "Partitions that no worker has.", cluster.unowned),
    ):
        yield _metric(f"cluster_{name}", help, {(): value})
    sizes = {(stream.name,): stream.bytes for stream in cluster.streams}
    limits = {(stream.name,): stream.limit for stream in cluster.streams if stream.limit}
    yield _metric("cluster_stream_bytes", "Size of a stream in JetStream.", sizes, "stream")
    yield _metric("cluster_stream_limit_bytes", "Size at which it is full.", limits, "stream")


def _metric(name: str, help: str, series: Mapping[Any, float], *labels: str) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    metric = kind(f"millwatch_{name}", help, labels=labels)
    for values, value in series.items():
        metric.add_metric(values, value)
    return metric
