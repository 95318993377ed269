"""The systemd unit and the container files, as far as they can be checked without being run."""

import getpass
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from paho.mqtt import MQTTException
from paho.mqtt.publish import single

from millwatch.service.config.load import load_config
from tests.commands import ROOT
from tests.servers import debian_program, free_port, is_listening, publish, wait_until

UNIT, CONTAINER = ROOT / "deploy/systemd/millwatch.service", ROOT / "deploy/container"
SERVICES = yaml.safe_load((CONTAINER / "compose.yaml").read_text())["services"]


def mounts(service):
    """The files and folders of ours that a service is given, by their place inside it."""
    pairs = [volume.split(":")[:2] for volume in SERVICES[service]["volumes"]]
    return {inside: CONTAINER / outside for outside, inside in pairs if outside.startswith(".")}


def laid_out(service, root):
    """The service's mounted files under `root`, with the paths in them moved there too."""
    for inside, outside in mounts(service).items():
        path = Path(f"{root}{inside}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(re.sub(r" (?=/(mosquitto|run)/)", f" {root}", outside.read_text()))


def test_systemd_accepts_the_unit_and_rates_it_as_hardened(tmp_path):
    analyze, unit = debian_program("systemd-analyze", "systemd"), tmp_path / UNIT.name
    # It requires that the programs exist.
    unit.write_text(UNIT.read_text().replace("/opt/millwatch/bin/millwatch", sys.executable))
    done = subprocess.run([analyze, "verify", unit], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert UNIT.name not in done.stdout + done.stderr
    subprocess.run([analyze, "security", "--offline=true", "--threshold=20", unit], check=True)


def test_the_compose_file_follows_its_schema_and_mounts_what_exists():
    schema = "--builtin-schema", "vendor.compose-spec"
    check = [sys.executable, "-m", "check_jsonschema", *schema, CONTAINER / "compose.yaml"]
    subprocess.run(check, check=True)
    assert [path for name in SERVICES for path in mounts(name).values() if not path.exists()] == []
    provider = ROOT / "deploy/grafana/provisioning/dashboards/millwatch.yml"
    folder = yaml.safe_load(provider.read_text())["providers"][0]["options"]["path"]
    assert json.loads((mounts("grafana")[folder] / "fleet.json").read_text())["panels"]


def test_the_image_copies_all_that_the_wheel_holds_and_does_not_run_as_root():
    recipe = (CONTAINER / "Dockerfile").read_text()
    lines = re.findall(r"^COPY (?!--from)(.*) \S+$", recipe, re.MULTILINE)
    copied = set(" ".join(lines).split())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert set(project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]) <= copied
    assert all((ROOT / name).exists() for name in copied)
    let_in = re.findall(r"^!(.*)", (CONTAINER / "Dockerfile.dockerignore").read_text(), re.M)
    assert copied == set(let_in)
    assert re.search(r"^USER [1-9]", recipe.rpartition("\nFROM ")[2], re.MULTILINE)


def test_the_daemon_accepts_its_container_configuration(monkeypatch):
    for name in SERVICES["millwatch"]["environment"]:
        monkeypatch.setenv(name, "secret")
    [connection] = load_config(mounts("millwatch")["/etc/millwatch/millwatch.toml"]).connections
    assert connection.broker.address.host in SERVICES


def test_prometheus_and_alertmanager_accept_their_container_configurations(tmp_path):
    laid_out("prometheus", tmp_path)
    (tmp_path / "run/secrets").mkdir(parents=True)
    (tmp_path / "run/secrets/token").write_text("secret")
    promtool = debian_program("promtool", "prometheus")
    file = tmp_path / "etc/prometheus/prometheus.yml"
    subprocess.run([promtool, "check", "config", file], check=True)
    amtool = debian_program("amtool", "prometheus-alertmanager")
    subprocess.run([amtool, "check-config", *mounts("alertmanager").values()], check=True)


def test_mosquitto_starts_on_its_container_configuration_and_wants_the_login(tmp_path):
    laid_out("broker", tmp_path)
    port, file = free_port(), tmp_path / "mosquitto/config/mosquitto.conf"
    settings = file.read_text().replace("listener 1883", f"listener {port} 127.0.0.1")
    file.write_text(f"user {getpass.getuser()}\n{settings}")
    (tmp_path / "mosquitto/data").mkdir()
    login = tmp_path / "mosquitto/data/passwords", "plant", "secret"
    subprocess.run(
        [debian_program("mosquitto_passwd", "mosquitto"), "-b", "-c", *login], check=True
    )
    with subprocess.Popen([debian_program("mosquitto"), "-c", file]) as broker:
        try:
            wait_until(lambda: is_listening(port))
            publish(port, [("plant/pump/flow", "1")], username="plant", password="secret")
            with pytest.raises(MQTTException, match="Not authorized"):
                single("plant/pump/flow", "1", hostname="127.0.0.1", port=port)
        finally:
            broker.kill()
