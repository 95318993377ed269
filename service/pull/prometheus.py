"""The raw samples of a selector."""

import math

from millwatch.offline.text.units import MONTH
from millwatch.service.pull.history import Part, Parts, Span
from millwatch.service.transports.servers.prometheus.api import Api, clashes
from millwatch.service.transports.servers.prometheus.settings import PrometheusSettings
from millwatch.service.transports.servers.records import pages


async def fetch(settings: PrometheusSettings, span: Span) -> Parts:
    """It cannot be asked where its samples begin. A month is twice its stock retention."""
    since = span.until - MONTH if span.since is None else span.since
    after, until = math.ceil(since * 1000) - 1, round(span.until * 1000)
    async with settings.client(settings.address.path) as client:
        async for end, found in Api(client, settings).spans(after, until):
            for clash in clashes(found).values():
                raise clash
            done = (end - after) / (until - after)
            yield Part([], done)
            for page in pages(sample for series in found for sample in series.samples()):
                yield Part(page, done)
