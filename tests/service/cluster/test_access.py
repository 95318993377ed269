"""The `[cluster]` table: its mistakes, and logging in to servers that require it."""

import asyncio
import json
import os
import subprocess
from base64 import urlsafe_b64encode
from pathlib import Path

import nkeys
import pytest
import trustme

from millwatch.detectors.errors import InputError
from millwatch.service.config.load import load_config
from millwatch.service.transports.broker import find_server
from millwatch.service.transports.nats.link import Link
from millwatch.service.transports.nats.settings import ClusterSettings
from tests.clusters import finish
from tests.commands import ROOT

URL = '[cluster]\nurl = "nats://127.0.0.1:4222"\n'


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[cluster]", "[cluster], url: this key is needed"),
        ('[cluster]\nurl = "mqtt://127.0.0.1"', "write nats://HOST:PORT"),
        ('[cluster]\nurl = "nats://ann:hunter2@127.0.0.1"', "the url holds a login"),
        (URL + "partition = 4", 'Did you mean "partitions"?'),
        (URL + 'token_env = "A"\ncredentials_file = "b"', "give only one of"),
        (URL + 'token_env = "NOT_SET_ANYWHERE"', "NOT_SET_ANYWHERE"),
        (URL + 'credentials_file = "millwatch.toml"', "holds no NATS user's seed"),
        (URL + 'ca_file = "none.pem"', "none.pem is missing"),
        (URL + "bridge_only = true", "needs a [[source]] with the url"),
        (URL + "[broker]", "no embedded broker"),
        (URL + '[[source]]\ntopic = "+/{machine}"', "spell out the first level"),
        (URL + '[[source]]\ntopic = "hall 1/{machine}"', "NATS cannot carry"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, said):
    (tmp_path / "millwatch.toml").write_text(text)
    with pytest.raises(InputError) as raised:
        load_config(tmp_path / "millwatch.toml")
    assert said in str(raised.value)
    assert "hunter2" not in str(raised.value)


def test_every_key_is_in_the_manual():
    manual = Path(ROOT, "docs/how-to/cluster.md").read_text("utf-8")
    assert [key for key in ClusterSettings.model_fields if f"`{key}`" not in manual] == []


def outcome(server, **keys):
    """None if JetStream can be used, or else what a worker would say."""

    async def attempt():
        link = Link(ClusterSettings(**{"url": server.nats_url} | keys))
        first, running = link.problem, asyncio.create_task(link.run())
        while link.problem == first:
            await asyncio.sleep(0.01)
        assert link.problem or "streams" in await link.api("INFO")
        running.cancel()
        return link.problem

    return finish(attempt())


def test_passwords_and_tokens(start_nats, tmp_path):
    (tmp_path / "secret").write_text("hunter2\n")
    server = start_nats(authorization={"user": "ann", "password": "hunter2"})
    assert outcome(server, username="ann", password_file=tmp_path / "secret") is None
    refusal = outcome(server, username="ann", password="wrong-one")
    assert "login refused" in refusal
    assert "wrong-one" not in refusal
    server = start_nats(authorization={"token": "hunter2"})
    assert outcome(server, token_file=tmp_path / "secret") is None
    assert "login refused" in outcome(server)


def new_key(prefix):
    return nkeys.from_seed(bytearray(nkeys.encode_seed(os.urandom(32), prefix)))


def jwt(issuer, subject, **claims):
    def encoded(data):
        return urlsafe_b64encode(data).rstrip(b"=")

    names = {"iss": issuer.public_key.decode(), "sub": subject.public_key.decode()}
    parts = {"typ": "JWT", "alg": "ed25519-nkey"}, {**names, "nats": {"version": 2, **claims}}
    signed = b".".join(encoded(json.dumps(part).encode()) for part in parts)
    return (signed + b"." + encoded(issuer.sign(signed))).decode()


def test_a_seed_logs_in_alone_or_with_its_jwt(start_nats, tmp_path):
    user, file = new_key(nkeys.PREFIX_BYTE_USER), tmp_path / "user.creds"
    file.write_bytes(user.seed + b"\r\n")
    server = start_nats(authorization={"users": [{"nkey": user.public_key.decode()}]})
    assert outcome(server, credentials_file=file) is None

    operator = new_key(nkeys.PREFIX_BYTE_OPERATOR)
    system, works = (new_key(nkeys.PREFIX_BYTE_ACCOUNT) for _ in range(2))
    unlimited = dict.fromkeys(("subs", "data", "payload"), -1)
    accounts = {
        key.public_key.decode(): jwt(operator, key, type="account", limits=unlimited | more)
        for key, more in ((system, {}), (works, {"conn": -1, "disk_storage": -1}))
    }
    server = start_nats(
        operator=jwt(operator, operator, type="operator"),
        system_account=system.public_key.decode(),
        resolver="MEMORY",
        resolver_preload=accounts,
    )
    file.write_text(
        f"-----BEGIN NATS USER JWT-----\n{jwt(works, user, type='user', **unlimited)}\n"
        f"------END NATS USER JWT------\n\n-----BEGIN USER NKEY SEED-----\n{user.seed.decode()}\n"
    )
    assert outcome(server, credentials_file=file) is None


def test_tls_is_verified_both_ways_and_never_dropped(start_nats, nats, tmp_path):
    authority, files = trustme.CA(), {key: tmp_path / key for key in ("ca_file", "cert_file")}
    authority.cert_pem.write_to_path(files["ca_file"])
    pem = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    pem.write_to_path(files["cert_file"])
    tls = {key: str(path) for key, path in files.items()}
    server = start_nats(tls=tls | {"key_file": tls["cert_file"], "verify": True, "timeout": 30})
    assert outcome(server, **files) is None
    assert outcome(server, ca_file=files["ca_file"])
    assert "certificate is not trusted" in outcome(server)
    assert "the server offers none" in outcome(nats, **files)


def test_the_shipped_configuration_is_accepted(tmp_path, monkeypatch):
    folder = Path(ROOT, "deploy", "cluster")
    for name in ("NATS_PASSWORD", "MILLWATCH_TOKEN", "MQTT_PASSWORD"):
        monkeypatch.setenv(name, "a-long-enough-secret-for-a-test")
    assert len(load_config(folder / "worker.toml").tables.cluster.url) == 3
    assert load_config(folder / "bridge.toml").tables.cluster.bridge_only
    names = "SERVER_NAME", "NATS_PASSWORD", "DEVICE_PASSWORD", "ROUTE_PASSWORD"
    command = [find_server(), "--config", folder / "nats.conf", "-t"]
    subprocess.run(command, env=os.environ | dict.fromkeys(names, "word"), check=True)
