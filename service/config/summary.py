"""What a configuration will do, in a few lines for a person."""

import math
from collections.abc import Iterator, Sequence

from millwatch.offline.text.units import spell_duration
from millwatch.service.config.load import Config
from millwatch.service.fleet.policy import Policy
from millwatch.service.settings.addresses import parse_listen


def summarise(config: Config, machines: Sequence[str]) -> Iterator[str]:
    tables = config.tables
    yield f"{config.path} is valid."
    home = f"NATS at {', '.join(tables.cluster.url)}" if tables.cluster else tables.state_dir
    where = f"{tables.url.partition(':')[0]}://{parse_listen(tables.listen)}"
    reach = "" if tables.on_loopback else ", which other computers can reach"
    yield f"  serves on {where}{reach}, and keeps its state in {home}"
    for connection in config.connections:
        where = connection.name
        if connection.url is None and tables.embedded:
            where = f"the embedded broker on {tables.embedded.listen}"
        elif connection.url is None:
            where = "NATS"
        yield f"  reads {', '.join(connection.topics)} from {where}"
    if tables.profile:
        yield f"  runs the profiles in {tables.profile}"
    elif not any(table.profile for table in tables.machine):
        yield "  has no profile, so each machine learns its own"
    for receiver in config.receivers:
        yield f"  notifies {receiver.name}, with links to {receiver.page}"
    for name in machines:
        yield f"{name}:"
        yield from (f"  {line}" for line in _describe(config.policies(name)))


def _describe(policy: Policy) -> Iterator[str]:
    if place := ", ".join(
        f"{k} {v}" for k, v in (("area", policy.area), ("line", policy.line)) if v
    ):
        yield f"is in {place}"
    if policy.profile:
        profile = policy.profile.profile
        yield f"has a profile of {', '.join(profile.signals)}"
        interval = profile.promise.false_check_interval
    else:
        yield ": ".join(filter(None, ("learns its own profile", policy.unserved)))
        options = policy.teaching.options
        interval = options.false_check_interval
        yield f"fails once in {spell_duration(options.law.mean_life)}, on average"
        if options.state_signal:
            yield f"tells its state by {options.state_signal}"
    yield f"may raise one false check in {spell_duration(interval)}"
    for signal, (low, high) in policy.settings.limits.items():
        yield f"should keep {signal} between {low:g} and {high:g}"
    if policy.settings.close_after:
        yield f"closes a check after {spell_duration(policy.settings.close_after)} back to normal"
    if policy.wait:
        yield f"waits {spell_duration(policy.wait)} for late readings"
    if policy.silence and math.isfinite(policy.silence):
        yield f"is silent after {spell_duration(policy.silence)} with no reading"
