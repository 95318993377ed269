"""Mistakes in the tables of servers."""

import re
import sys

import pytest

from millwatch.detectors.errors import InputError
from millwatch.service.config.cautions import cautions
from millwatch.service.config.load import load_config
from millwatch.service.transports.servers.kinds import KEYS
from millwatch.service.transports.servers.modbus.settings import Register
from tests.commands import ROOT
from tests.service.transports.servers.reading import source

OPCUA = source("opc.tcp://plc.invalid")
MODBUS = source("modbus://plc.invalid", 'machine = "m"')
PROMETHEUS = source("prometheus://monitor.invalid", 'query = "up"')


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "plant.toml").write_text(text, "utf-8")
        return load_config(tmp_path / "plant.toml")

    return load


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (OPCUA + 'topic = "a"', "1: topic is not a key of a source whose url begins opc.tcp://"),
        (source("mqtt://a.invalid", 'every = "1s"'), "every is not a key of a source on MQTT"),
        (OPCUA + 'node = "a"', 'Did you mean "nodes"?'),
        (OPCUA + "nodes = 5", "nodes: give a pattern"),
        (OPCUA + 'nodes = "Plant/{signal}"', "nothing names the machine"),
        (OPCUA + 'nodes = "{machine}/{a"', "has a bad level"),
        (OPCUA + 'nodes = "ns=2;i=7"', '{ flow = "ns=2;i=7" }'),
        (OPCUA + 'machine = "m"\nnodes = { flow = "Plant/Flow" }', "is not a node id"),
        (OPCUA + 'cert_file = "a.der"', "needs all of cert_file, key_file and server_cert_file"),
        (
            OPCUA + "".join(f'{k}_file = "plant.toml"\n' for k in ("cert", "key", "server_cert")),
            "must be a certificate",
        ),
        (OPCUA + OPCUA + 'timeout = "1s"', "2: an earlier source has the same url"),
        (OPCUA + 'every = "0s"', "every: this must be greater"),
        (source("opc.tcp://ann:hunter2@plc.invalid"), "url: the url holds a login"),
        (source("modbus://plc.invalid"), "machine: this key is needed"),
        (source("modbus://plc.invalid/3"), "unit = 3"),
        (MODBUS + "registers.flow = { adress = 1 }", 'Did you mean "address"?'),
        (MODBUS + 'registers.a = { address = 65535, type = "int32" }', "past the last address"),
        (MODBUS + "registers.a = { address = 1, bit = 16 }", "from 0 to 15"),
        (MODBUS + 'registers.a = { address = 1, table = "coil", type = "int16" }', "remove type"),
        (source("prometheus://monitor.invalid"), "query: this key is needed"),
        (PROMETHEUS + 'ca_file = "ca.pem"', "prometheus+https://"),
        (PROMETHEUS + 'token_env = "NO_SUCH_VARIABLE"', "NO_SUCH_VARIABLE"),
    ],
)
def test_a_mistake_is_named(load, text, told):
    with pytest.raises(InputError, match=r"\[\[source\]\]") as error:
        load(text)
    assert told in str(error.value) and "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "library", "extra"),
    [(OPCUA, "asyncua", "opcua"), (MODBUS + "registers.a.address = 1", "pymodbus", "modbus")],
)
def test_a_missing_extra_gets_its_pip_line(load, monkeypatch, text, library, extra):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        load(text)


def test_servers_alone_start_no_embedded_broker(load):
    config = load(OPCUA + PROMETHEUS + PROMETHEUS)
    assert config.tables.embedded is None
    assert [(c.name, c.topics) for c in config.connections] == [
        ("opc.tcp://plc.invalid:4840", ("{machine...}/{signal}",)),
        ("prometheus://monitor.invalid:9090", ("up", "up")),
    ]


def test_a_password_for_a_server_that_is_not_verified_is_warned_of(load):
    [caution] = cautions(load(OPCUA + 'username = "ann"\npassword = "hunter2"'))
    assert "a server that it does not verify" in caution


def test_the_manual_has_every_key_and_its_examples_load(load):
    manual = (ROOT / "docs/reference/servers.md").read_text("utf-8")
    assert [key for key in (*KEYS, *Register.model_fields) if f"`{key}`" not in manual] == []
    for example in re.findall(r"(?ms)^```toml\n(\[\[source.*?)^```", manual):
        assert load(example).connections[0].servers
