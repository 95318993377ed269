import pytest
from pydantic import ValidationError

from millwatch.detectors.errors import InputError
from millwatch.service.transports.mqtt.settings import BrokerSettings


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("mqtt://plant", "mqtt://plant:1883"),
        ("ssl://Plant/", "mqtts://plant:8883"),
        ("tcp://[::1]:7", "mqtt://[::1]:7"),
        ("ws://plant", "ws://plant:80/mqtt"),
        ("wss://plant/a?token=secret", "wss://plant:443/a"),
    ],
)
def test_a_url_gets_its_defaults_and_shows_no_token(url, shown):
    settings = BrokerSettings(url=url)
    assert str(settings.address) == shown
    assert "secret" not in repr(settings)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"url": "mqtt://ann:secret@plant"}, "holds a login"),
        ({"url": "mqtt://ann:sec?ret@plant"}, "holds a login|not a broker's"),
        ({"url": "plant:1883"}, "mqtt://HOST:PORT"),
        ({"url": "mqtt://plant:99999"}, "mqtt://HOST:PORT"),
        ({"url": "mqtt://a..b"}, "mqtt://HOST:PORT"),
        ({"url": "mqtt://plant/line/1"}, "topic on its own"),
        ({"password": "secret"}, "needs a username"),
        ({"username": "a", "password": "secret", "password_env": "B"}, "only one"),
        ({"ca_file": "ca.pem"}, "mqtts://"),
        ({"keepalive": "0s"}, "keepalive"),
    ],
)
def test_a_mistake_is_named_without_the_password(keys, said):
    with pytest.raises(ValidationError, match=said) as refusal:
        BrokerSettings(**{"url": "mqtt://plant", **keys})
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"username": "a", "password_env": "MILLWATCH_UNSET"}, "variable MILLWATCH_UNSET"),
        ({"username": "a", "password_file": "empty"}, "must hold the password"),
        ({"username": "a", "password_file": "absent"}, "absent"),
        ({"ca_file": "absent"}, "ca_file: .*absent is missing"),
        ({"ca_file": "empty"}, "no PEM or DER certificate"),
        ({"cert_file": "empty"}, "matching certificate and key"),
    ],
)
def test_what_cannot_be_read_is_named_before_connecting(tmp_path, keys, said):
    (tmp_path / "empty").touch()
    with pytest.raises(InputError, match=said):
        files = {key: tmp_path / name for key, name in keys.items() if key.endswith("_file")}
        BrokerSettings(url="mqtts://plant", **keys | files).check()
