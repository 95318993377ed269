"""Settings that are allowed, and are probably not what was meant."""

from collections.abc import Iterator

from millwatch.offline.profiles.file import read_profiles
from millwatch.offline.text.phrases import counted, listed
from millwatch.service.config.client_ids import shared_client_ids
from millwatch.service.config.load import Config
from millwatch.service.transports.servers.opcua.settings import OpcUaSettings

_SHORTEST_TOKEN = 16  # 64 bits, in hexadecimal
# The keys of `[[machine]]` that do what the flags of `tune` do.
_LEARNING_KEYS = (
    *("false_checks", "mtbf", "failure_model", "state_signal", "stopped", "settle", "period"),
    "spikes",
)


def cautions(config: Config) -> Iterator[str]:
    tables = config.tables
    for token, user in () if tables.on_loopback else tables.read_tokens().items():
        if len(token) < _SHORTEST_TOKEN:
            whose = f' of "{user.name}"' if user.name else ""
            yield (
                f"the token{whose} has {counted(len(token), 'character')}, and other computers can "
                f"try to guess it: use {_SHORTEST_TOKEN} or more, as from `openssl rand -hex 16`"
            )
    for number, _, broker in shared_client_ids(tables):
        yield (
            f"[[notify]] {number} has the client_id of the source at {broker.address}. If that is "
            "the same broker, each notice wipes the readings that it holds: give it another"
        )
    for number, source in enumerate(tables.source, start=1):
        server = source.server
        if isinstance(server, OpcUaSettings) and server.has_password and not server.cert_file:
            yield (
                f"[[source]] {number} gives its password to a server that it does not verify: "
                "set cert_file, key_file and server_cert_file"
            )
    yield from _ignored_keys(config)


def _ignored_keys(config: Config) -> Iterator[str]:
    tables = config.tables
    files = {table.profile for table in tables.machine} | {tables.profile}
    profiled = [name for file in files if file for name, _ in read_profiles(file)]
    for number, table in enumerate(tables.machine, start=1):
        if not (keys := [key for key in _LEARNING_KEYS if key in table.model_fields_set]):
            continue
        # A pattern stands for the machines that it matches, which a profile for any would serve.
        names = dict.fromkeys([*table.match, *filter(table.pattern.fullmatch, profiled)])
        if served := [name for name in names if config.policies(name).profile]:
            yield (
                f"[[machine]] {number}: the profile of {listed(served)} is from a file, and "
                f"ignores {', '.join(keys)}: tune again to change that"
            )
