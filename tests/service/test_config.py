"""The configuration file: what it means, and how its mistakes are named."""

import math
import re
from pathlib import Path

import pytest

from millwatch.detectors.errors import InputError
from millwatch.offline.profiles.file import save_profiles
from millwatch.service.config.file import read_tables
from millwatch.service.config.load import load_config
from millwatch.service.config.machine_table import MachineTable
from millwatch.service.config.tables import Limits, Tables
from millwatch.service.decoders import DecoderSettings
from millwatch.service.transports.broker import EmbeddedSettings
from millwatch.service.transports.mqtt.session import Session
from millwatch.service.transports.mqtt.settings import BrokerSettings
from tests.commands import ROOT, millwatch

SOURCE = '[[source]]\nurl = "mqtt://broker.invalid"\ntopic = "plant/{machine}/data"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "plant.toml").write_text(text, encoding)
        return load_config(tmp_path / "plant.toml")

    return load


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('listen = "9840"', 'listen: "9840" is not an address and a port'),
        ('listen = "0.0.0.0:9840"', "needs a token"),
        ('state_dri = "x"', 'state_dri: there is no such key. Did you mean "state_dir"?'),
        ('false_checks = "1/d"', "It belongs under [[machine]]"),
        (
            SOURCE + 'state_dir = "x"',
            "[[source]] 1, state_dir: there is no such key. It belongs at",
        ),
        ("retention = 30", "retention: give a duration in quotes"),
        ("state_dir = 5", "state_dir: give a file's name in quotes"),
        ('state_dir = "a\\u0000"', "is not a file's name"),
        ('state_dir = "plant.toml"', "plant.toml is not a folder"),
        ('profile = "none.json"', "profile: "),
        ('profile = "plant.toml"', "not a profile file"),
        ("listen = ", "line 1"),
        ('[source]\ntopic = "{machine}"', "double brackets: [[source]]"),
        ("source = [1]", "[[source]] 1: this must be a table"),
        ("limits = 5", "limits: this must be a table"),
        (SOURCE + SOURCE.replace("mqtt:", "http:"), "[[source]] 2, url: the url is not a broker's"),
        (SOURCE + SOURCE + 'keepalive = "9s"', "[[source]] 2: an earlier source has the same url"),
        ('[[source]]\nurl = "mqtt://broker.invalid"', "[[source]] 1: it needs a topic"),
        ('[[source]]\ntopic = "{machine}"\nusername = "ann"', "url: this key is needed"),
        (SOURCE.replace("plant/", "$share/g/"), "shared subscription"),
        (SOURCE + 'username = "a"\npassword_env = "NO_SUCH_VARIABLE"', "NO_SUCH_VARIABLE"),
        (SOURCE + 'mapping = { recods = "x" }', 'Did you mean "records"?'),
        ('[[machine]]\nfalse_checks = "0/d"', "[[machine]] 1, false_checks: "),
        ('[[machine]]\nsilence = "soon"', '"auto" or "never"'),
        ('[[machine]]\nmtbf = "0s"', "mtbf: this must be greater than 0"),
        ("[[machine]]\nlimits.flow = { low = 2, high = 1 }", "limits.flow: low must be below high"),
        ("[[machine]]\nlimits.flow = { high = nan }", "low must be below high"),
        ('[[machine]]\nfailure_model = "none.toml"', "[[machine]] 1, failure_model: "),
        (SOURCE + 'alpn = "mqtt"', "need a url that begins mqtts://"),
        ("[limits]\nmachines = 0", "[limits], machines: this must be greater than 0"),
        ('[broker]\nlisten = "0.0.0.0:1883"', "[broker]: a broker that is open to the network"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_key(load, text, told):
    with pytest.raises(InputError, match=r"plant\.toml") as error:
        load(text)
    assert told in str(error.value)


@pytest.mark.parametrize(
    "text",
    ['token = ["hunter2"]', SOURCE + 'pasword = "hunter2"', SOURCE.replace("//", "//a:hunter2@")],
)
def test_a_mistake_does_not_give_away_a_secret(load, text):
    with pytest.raises(InputError) as error:
        load(text)
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_of_files_count_from_the_configurations_folder(load, tmp_path, encoding):
    (tmp_path / "geheim.txt").write_text("secret\n")
    text = f'state_dir = "Zustände"\n{SOURCE}username = "a"\npassword_file = "geheim.txt"'
    config = load(text, encoding)
    assert config.tables.state_dir == tmp_path / "Zustände"
    assert config.connections[0].broker.read_password() == "secret"


def test_later_machine_tables_override_only_the_keys_that_they_set(load):
    policies = load(
        SOURCE
        + """
        [[machine]]
        false_checks = "1/10d"
        close_after = "1h"
        limits = { flow = { low = 1 }, heat = [0, 90] }
        [[machine]]
        match = "pump[1]"
        wait = "1s"
        [[machine]]
        match = ["pump*", "*.fan.*"]
        close_after = "never"
        wait = "2s"
        mtbf = "100d"
        limits = { heat = { high = 70 } }
        """
    ).policies
    pump, other = policies("pump[1]"), policies("a-fan-b")
    assert pump == policies("line.fan.3")
    assert (pump.wait, pump.settings.close_after) == (2, None)
    assert (other.wait, other.settings.close_after) == (0, 3600)
    assert pump.settings.limits == {"flow": (1, math.inf), "heat": (-math.inf, 70)}
    options = pump.teaching.options
    assert (options.false_check_interval, options.law.mean_life) == (864_000, 8_640_000)


def test_an_accent_matches_however_it_is_stored(load):
    policies = load(f'{SOURCE}[[machine]]\nmatch = "Ku\u0308hler*"\nwait = "1s"').policies
    assert policies("K\xfchler-1").wait == policies("Ku\u0308hler-1").wait == 1


def test_a_pattern_with_many_stars_is_matched_without_backtracking(load):
    policies = load(f'{SOURCE}[[machine]]\nmatch = "{"*a" * 40}*b"\nwait = "1s"').policies
    assert (policies("a" * 250).wait, policies("a" * 250 + "b").wait) == (0, 1)


def test_sources_share_a_connection_only_with_the_same_broker_and_login(load):
    other = SOURCE.replace("plant/", "mill/")
    config = load(f'{SOURCE}{other}{SOURCE}username = "ann"\n[broker]')
    assert [(c.name, c.filters) for c in config.connections] == [
        ("mqtt://broker.invalid:1883", ("plant/+/data", "mill/+/data")),
        ("mqtt://broker.invalid:1883 as ann", ("plant/+/data",)),
        ("embedded", ("plant/+/+",)),
    ]


def test_init_writes_a_file_that_is_valid_with_or_without_its_comments(tmp_path, plant):
    millwatch("init", cwd=tmp_path)
    assert "each machine learns its own" in millwatch("validate", cwd=tmp_path).stdout
    path = tmp_path / "millwatch.toml"
    path.write_text(re.sub(r"(?m)^#(?=\S)", "", path.read_text()))
    assert "--force" in millwatch("init", cwd=tmp_path, expect=2).stderr
    (tmp_path / "token.txt").write_text("a long random word")
    (tmp_path / "profile.json").write_bytes(plant.profile.read_bytes())
    env = {"MQTT_PASSWORD": "one", "BROKER_PASSWORD": "two"}
    told = millwatch("validate", "--config", path, "--machine", "pump-7", env=env).stdout
    assert "should keep pressure between 3.5 and 6" in told
    assert not (tmp_path / "state").exists()


def notifier(url, client_id):
    return f'[[notify]]\ntype = "mqtt"\nurl = "{url}"\nclient_id = "{client_id}"\n'


@pytest.mark.parametrize(
    ("url", "client_id"),
    [
        ("mqtt://127.0.0.1", "line-4"),
        ("ws://localhost:9001", "line-4"),
        ("mqtt://127.0.0.1", Session("any", Path()).client_id),
    ],
)
def test_a_notifier_may_not_take_over_a_sources_session(load, tmp_path, url, client_id):
    source = SOURCE.replace("broker.invalid", "127.0.0.1") + 'client_id = "line-4"\n'
    with pytest.raises(InputError, match="1: its client_id is a source's"):
        load(source + notifier(url, client_id))
    with pytest.raises(InputError, match="its client_id"):  # which `millwatch notify` calls
        read_tables(tmp_path / "plant.toml")


def test_validate_warns_of_what_is_allowed_but_unwise(tmp_path, plant):
    save_profiles(tmp_path / "pumps.json", {"pump-7": plant.tuned()})
    (tmp_path / "millwatch.toml").write_text(
        f"""listen = "0.0.0.0:9840"
        token = "x"
        profile = "pumps.json"
        {SOURCE}client_id = "line-4"
        {notifier("mqtt://other.invalid", "line-4")}
        [[machine]]
        match = "pump-*"
        false_checks = "1/7d"
        [[machine]]
        match = "fan-*"
        false_checks = "1/7d"
        """
    )
    done = millwatch("validate", cwd=tmp_path)
    assert "serves on http://0.0.0.0:9840, which other computers can reach" in done.stdout
    token, client_id, budget = done.stderr.splitlines()
    assert "the token has 1 character," in token
    assert "[[notify]] 1 has the client_id of the source" in client_id
    assert re.search(r"machine\]\] 1: .*pump-7.* ignores false_checks", budget)


def test_every_key_is_in_the_manual():
    manual = Path(ROOT, "docs/reference/configuration.md").read_text("utf-8")
    tables = Tables, MachineTable, Limits, EmbeddedSettings, BrokerSettings, DecoderSettings
    keys = {key for table in tables for key in table.model_fields}
    assert {key for key in keys if not re.search(rf"`\[*{key}\]*`", manual)} == set()
