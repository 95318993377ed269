import asyncio
import email
import email.policy
import json
import ssl
from dataclasses import replace
from datetime import UTC
from zoneinfo import ZoneInfo

import paho.mqtt.client as paho
import pytest
import trustme
from aiosmtpd.controller import Controller

from millwatch.offline.faults import Hint
from millwatch.service.fleet.changes import Notice
from millwatch.service.outputs.notify.message import Message
from millwatch.service.outputs.notify.receivers import build_receivers, send, typed_table
from millwatch.service.outputs.notify.table import DeliveryError, RejectedError
from tests.servers import free_port, wait_until
from tests.service.outputs.web.still import MARKUP, NOW, check_of

PAGE, SECRET = "https://mill.example/watch", "hunter2secret"
HINT = Hint("worn seal", "It resembles worn seal.")


def message_of(machine="pump-7", kind="opened", zone=UTC, **changes):
    record = replace(check_of(machine), hint=HINT, **changes)
    return Message.of(Notice(kind, machine, NOW + 2, record), PAGE, zone)


def deliver(message, **keys):
    [receiver] = build_receivers([typed_table(keys)], PAGE)
    asyncio.run(send(receiver, message))


def test_a_webhook_gets_the_sentence_the_hint_the_link_and_an_id(start_hook):
    hook = start_hook()
    deliver(message_of(MARKUP), type="webhook", url=hook.url, token=SECRET)
    [body], [headers] = hook.taken, hook.headers
    assert body.pop("check")["signals"][0]["name"] == "pressure"
    assert body == {
        "version": 1,
        "id": headers["Idempotency-Key"],
        "event": "check_opened",
        "time": "2026-03-13T08:06:42Z",
        "machine": MARKUP,
        "source": None,
        "area": None,
        "line": None,
        "severity": "warning",
        "text": f"{MARKUP}: pressure rose from 4.17 to 4.42 at 08:06:40 UTC",
        "hint": "It resembles worn seal.",
        "link": f"{PAGE}/#/checks/c1",
    }
    assert headers["Authorization"] == f"Bearer {SECRET}"


def test_each_piece_of_news_has_an_id_of_its_own():
    notices = [Notice("silent", name, at) for name in "ab" for at in (NOW, NOW + 1)]
    notices += [Notice(k, "a", NOW, check_of("a", c)) for k in ("opened", "closed") for c in "xy"]
    notices += [Notice(kind, "a", NOW) for kind in ("heard", "down", "up")]
    ids = [Message.of(notice, PAGE, UTC).id for notice in notices]
    assert len(set(ids)) == len(notices)
    assert ids == [Message.of(notice, "http://moved", ZoneInfo("Japan")).id for notice in notices]


def test_a_closed_check_tells_its_verdict_in_local_time():
    closed = message_of(kind="closed", zone=ZoneInfo("Europe/Berlin"), outcome="fault", cause="ice")
    assert closed.text.endswith("at 09:06:40 CET. Closed: a fault was found (ice)")


@pytest.mark.parametrize("status", [301, 400, 401, 404, 413, 429, 500])
def test_only_a_status_that_blames_the_message_is_a_rejection(start_hook, status):
    hook = start_hook(lambda body: status)
    with pytest.raises(DeliveryError, match=f"answered {status}") as failure:
        deliver(message_of(), type="webhook", url=hook.url)
    assert isinstance(failure.value, RejectedError) == (status in (400, 413))


def test_a_webhook_trusts_only_the_authority_that_it_is_given(start_hook, tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    hook = start_hook(tls=tls)
    with pytest.raises(DeliveryError, match="certificate is not trusted"):
        deliver(message_of(), type="webhook", url=hook.url)
    deliver(message_of(), type="webhook", url=hook.url, ca_file=tmp_path / "ca.pem")
    assert len(hook.taken) == 1


@pytest.mark.parametrize("listening", [True, False])
@pytest.mark.parametrize(("kind", "scheme"), [("webhook", "http"), ("apprise", "json")])
def test_a_failure_quotes_no_secret(start_hook, daemon_log, kind, scheme, listening):
    address = start_hook(lambda body: 403).address if listening else f"127.0.0.1:{free_port()}"
    with pytest.raises(DeliveryError) as failure:
        deliver(message_of(), type=kind, url=f"{scheme}://ann:{SECRET}@{address}/{SECRET}")
    assert ("403" if listening else "cannot") in str(failure.value)
    assert SECRET not in str(failure.value)
    assert not daemon_log.getvalue()


def test_a_notice_reaches_a_subscriber(broker):
    heard, subscribed = [], []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: heard.append(json.loads(message.payload))
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.connect("127.0.0.1", broker.port)
    client.subscribe("millwatch/notices", 1)
    wait_until(lambda: client.loop(0.02) or subscribed)
    deliver(message_of(MARKUP), type="mqtt", url=broker.url)
    wait_until(lambda: client.loop(0.02) or heard)
    client.disconnect()
    assert heard == [message_of(MARKUP).model_dump(mode="json")]


def test_a_broker_that_refuses_is_not_taken_to_have_the_notice(start_mosquitto, tmp_path):
    (tmp_path / "acl").write_text("user ann\ntopic write allowed\n")
    broker = start_mosquitto(f"acl_file {tmp_path / 'acl'}", users={"ann": SECRET})
    keys = {"type": "mqtt", "url": broker.url, "username": "ann", "password": SECRET}
    deliver(message_of(), **keys, topic="allowed")
    with pytest.raises(DeliveryError, match="refused the topic"):
        deliver(message_of(), **keys)
    with pytest.raises(DeliveryError, match="check the login"):
        deliver(message_of(), **keys | {"password": "wrong"})
    broker.stop()
    with pytest.raises(DeliveryError, match="cannot connect"):
        deliver(message_of(), **keys)


@pytest.fixture
def mail():
    """Sends a message, and gives the e-mail that arrives."""

    class Inbox(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    def mail(message, options=""):
        query = f"from=millwatch@mill.example&to=ann@mill.example{options}"
        deliver(message, type="apprise", url=f"mailto://127.0.0.1:{server.port}?{query}")
        return inbox.pop()

    inbox = Inbox()
    server = Controller(inbox, hostname="127.0.0.1", port=free_port(), ready_timeout=60)
    server.start()
    yield mail
    server.stop()


def test_an_e_mail_holds_a_name_as_text(mail):
    message = message_of(MARKUP)
    letter = mail(message)
    assert letter["Subject"] == f"millwatch: Check raised: {MARKUP}"
    assert letter.get_content_type() == "text/plain"
    lines = [message.text, message.hint, message.link, f"(notice {message.id})"]
    assert letter.get_content().splitlines() == lines
    markup = mail(message, "&format=html").get_body(["html"]).get_content()
    assert "&lt;b&gt;" in markup
    assert "<b>" not in markup


def test_a_line_break_in_a_name_starts_no_header(mail):
    letter = mail(message_of("línea 3\r\nX-Line: 4"))
    assert letter["Subject"] == "millwatch: Check raised: línea 3\\r\\nX-Line: 4"
    assert "X-Line" not in letter


@pytest.mark.parametrize(
    ("url", "key"), [("mmost://{}/abc123", "text"), ("json://{}?format=markdown", "message")]
)
def test_chat_gets_no_markup_and_no_mention_from_a_name(start_hook, url, key):
    hook, message = start_hook(), message_of("@all *[a](b)* <b>")
    deliver(message, type="apprise", url=url.format(hook.address))
    text = hook.taken[0][key]
    assert "@\N{ZERO WIDTH SPACE}all \\*\\[a\\](b)\\* \\<b\\>: pressure rose from 4.17" in text
    assert f"[Open the page]({message.link})" in text
    assert "github" not in str(hook.taken)


def test_match_takes_an_accent_however_it_is_saved():
    for pattern, name in ("s\xe4ge-*", "sa\u0308ge-1"), ("sa\u0308ge-*", "s\xe4ge-1"):
        assert typed_table({"type": "webhook", "match": pattern}).wants(Notice("silent", name, 0.0))


def test_a_notifier_chooses_by_place_and_by_severity():
    def notice(severity, **place):
        record = check_of("pump")
        record = replace(record, check=replace(record.check, severity=severity))
        return Notice("grew", "pump", 0.0, record, **place)

    table = typed_table({"type": "webhook", "area": ["hall", "yard"], "severity": "alarm"})
    assert table.wants(notice("alarm", area="hall", line="2"))
    assert not table.wants(notice("warning", area="hall"))
    assert not table.wants(notice("alarm"))
    assert not typed_table({"type": "webhook", "line": "1"}).wants(notice("alarm", line="2"))
    assert table.wants(Notice("partly_blind", "pump", 0.0, area="yard"))
    assert table.wants(Notice("down", "mqtt://hall", 0.0))
