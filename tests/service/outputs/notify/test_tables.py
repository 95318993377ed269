import socket

import pytest

from millwatch.detectors.errors import InputError
from millwatch.service.config.load import load_config
from tests.commands import millwatch

SOURCE = '[[source]]\nurl = "mqtt://hall"\ntopic = "plant/{machine}"\n'
WEBHOOK = '[[notify]]\ntype = "webhook"\n'
HOOKED = WEBHOOK + 'url = "http://host/hunter2"\n'
MQTT = '[[notify]]\ntype = "mqtt"\nurl = "mqtt://hall"\n'


def load(folder, text):
    (folder / "millwatch.toml").write_text(f"{text}\n{SOURCE}")
    return load_config(folder / "millwatch.toml")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            '[[notify]]\nurl = "http://host/hunter2"',
            "1: it needs a type",
        ),
        ('[notify]\ntype = "webhook"', "double brackets: [[notify]]"),
        (WEBHOOK, "[[notify]] 1: it needs url, url_env or url_file"),
        (WEBHOOK + 'url = "host/hunter2"', "not a webhook's"),
        (WEBHOOK + 'url = "http://ann:hunter2/x"', "not a webhook's"),
        (WEBHOOK + 'url_env = "NEVER_SET"', "the variable NEVER_SET must hold the url"),
        (WEBHOOK + 'url_env = "http://host/hunter2"', "url_env: give a variable's name"),
        (WEBHOOK + 'url_file = "absent"', "absent"),
        (HOOKED + 'url_env = "URL"', "only one of url, url_env and url_file"),
        (HOOKED + 'token = "hunter2é"', "plain ASCII"),
        (HOOKED + 'ca_file = "absent"', "absent is missing"),
        (HOOKED + 'topic = "a"', 'topic is not a key of type = "webhook"'),
        (HOOKED + 'event = "a"', 'Did you mean "events"?'),
        (HOOKED + 'events = ["opened"]', "'check_opened'"),
        (HOOKED + 'timezone = "Berlin"', 'timezone: "Berlin" is not a time zone'),
        (HOOKED + HOOKED, '2: an earlier table is called "webhook" too'),
        ('[[notify]]\ntype = "apprise"\nurl = "slak://hunter2"', "apprise cannot use the url"),
        (MQTT + 'topic = "news/#"', "give one topic"),
        (MQTT + 'topic = "plant/news"', "would take the notices for readings"),
        ('page_url = "https://ann:hunter2@mill"', "page_url: give the address that people open"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is_quoted(tmp_path, daemon_log, text, said):
    with pytest.raises(InputError) as mistake:
        load(tmp_path, text)
    assert said in str(mistake.value)
    assert "hunter2" not in str(mistake.value) + daemon_log.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_file_is_read_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "url").write_text("http://host/hunter2 \r\n", encoding)
    config = load(tmp_path, WEBHOOK + 'url_file = "url"')
    assert config.receivers[0].table.read_url() == "http://host/hunter2"
    assert "hunter2" not in repr(config) + repr(load(tmp_path, HOOKED))


@pytest.mark.parametrize(
    ("keys", "page"),
    [
        ("", "http://127.0.0.1:9840"),
        ('listen = "0.0.0.0:80"\ntoken = "t"', f"http://{socket.gethostname()}:80"),
        ('page_url = "https://mill.example/watch/"', "https://mill.example/watch"),
    ],
)
def test_links_lead_where_people_reach_the_page(tmp_path, keys, page):
    assert load(tmp_path, f"{keys}\n{HOOKED}").receivers[0].page == page


def test_the_command_tries_each_notifier_and_says_which_failed(tmp_path, start_hook):
    good, bad = start_hook(), start_hook(lambda body: 401)
    load(tmp_path, f'{WEBHOOK}url = "{bad.url}"\n{WEBHOOK}url = "{good.url}"\nname = "good"')
    done = millwatch("notify", cwd=tmp_path, expect=1)
    assert done.stdout == "good: delivered\n"
    assert done.stderr == "webhook: it answered 401: check the token\n"
    assert [body["event"] for body in good.taken] == ["test"]
