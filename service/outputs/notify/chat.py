"""A notice as a few lines for a person, sent to chat or e-mail through apprise."""

import logging
import re
from functools import partial
from typing import Any

from millwatch.detectors.errors import InputError
from millwatch.offline.text.escaping import printable
from millwatch.service.outputs.notify.message import Message
from millwatch.service.outputs.notify.table import DeliveryError, Send, UrlTable

# Each event's title, and apprise's name for its colour.
_HEADINGS = {
    "check_opened": ("Check raised", "failure"),
    "check_grew": ("Check has grown", "failure"),
    "check_hinted": ("Likely fault", "warning"),
    "check_closed": ("Check closed", "success"),
    "check_reminder": ("Check still has no verdict", "warning"),
    "check_corrected": ("Verdict corrected", "info"),
    "machine_partly_blind": ("Machine partly unwatched", "warning"),
    "machine_covered": ("Machine watched again", "success"),
    "machine_silent": ("Machine silent", "warning"),
    "machine_heard": ("Machine heard again", "success"),
    "source_down": ("Source down", "failure"),
    "source_problem": ("Source problem", "warning"),
    "source_up": ("Source up again", "success"),
    "test": ("Test", "info"),
}
# These render Markdown even in what apprise sends them as plain text.
_ALWAYS_MARKDOWN = ("Discord", "Guilded", "Mattermost", "Zulip")
_MARKUP = re.compile(r"[\\`*_~|\[\]<>#&]")
_MENTION = re.compile(r"(?<![^\W_])@")
_NOWHERE = logging.NullHandler()
_LONGEST_LINE = 350  # so that two and the machine's place, escaped, fit Discord's 2,000 characters


class AppriseTable(UrlTable):
    def sender(self) -> Send:
        url = self.read_url()
        import apprise

        # Their warnings quote URLs and answers.
        for name in ("apprise", "urllib3"):
            logging.getLogger(name).addHandler(_NOWHERE)
            logging.getLogger(name).propagate = False
        asset = apprise.AppriseAsset(
            app_id="millwatch",
            app_desc="millwatch",
            async_mode=False,
            interpret_emojis=False,
            image_url_mask="",  # its icons are on the internet
            image_url_logo="",
        )
        service = apprise.Apprise.instantiate(url, asset=asset)
        if service is None:
            raise InputError(
                "apprise cannot use the url: write one of its forms, such as "
                "mailtos://USER:PASSWORD@HOST?from=ADDRESS&to=ADDRESS, with any @ / ? # % or & "
                "in the password percent-encoded"
            )
        return partial(_notify, apprise.Apprise(service, asset=asset), service)


def _notify(apprise: Any, service: Any, message: Message) -> None:
    title, colour = _HEADINGS[message.event]
    if message.severity == "alarm" and message.check and message.check.state != "closed":
        title, colour = f"ALARM: {title}", "failure"
    place = ", ".join(filter(None, (message.area, message.line)))
    lines = [_line(text) for text in (message.text, message.hint, place) if text]
    form = "markdown" if service.resolve_format("text") == "markdown" else "text"
    if service.service_name == "E-Mail":  # other services read markup in a title
        title = ": ".join(filter(None, [title, _line(message.machine or message.source or "")]))
    else:
        lines = [_MENTION.sub("@\N{ZERO WIDTH SPACE}", line) for line in lines]
    if form == "markdown" or service.service_name in _ALWAYS_MARKDOWN:
        lines = [_MARKUP.sub(r"\\\g<0>", line) for line in lines]
        body = "\n\n".join([*lines, f"[Open the page]({message.link}) (notice {message.id})"])
    else:
        body = "\n".join([*lines, message.link, f"(notice {message.id})"])
    with apprise.notify(body, f"millwatch: {title}", colour, body_format=form) as result:
        if not result:
            said = " ".join(entry.message for entry in result.logs())
            raise DeliveryError(f"{service.service_name} {_trouble(said)}")


def _line(text: str) -> str:
    text = printable(text)
    return text if len(text) <= _LONGEST_LINE else f"{text[: _LONGEST_LINE - 1]}…"


def _trouble(said: str) -> str:
    """What can safely be told of apprise's warnings."""
    if status := re.search(r"error=([45]\d\d)\b", said):
        return f"answered {status[1]}: check the url"
    advice = "`apprise -vv -b test URL` shows more"
    if "connection" in said.lower():
        return f"cannot be reached, or refused the login: {advice}"
    return f"did not take it: {advice}"
