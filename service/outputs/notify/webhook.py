"""A notice as JSON, posted to a URL."""

import ssl
from functools import partial
from pathlib import Path

from millwatch.detectors.errors import InputError
from millwatch.service.outputs.notify.message import Message
from millwatch.service.outputs.notify.table import (
    TIMEOUT,
    DeliveryError,
    RejectedError,
    Send,
    UrlTable,
)
from millwatch.service.settings.addresses import split_url
from millwatch.service.settings.credentials import Token
from millwatch.service.settings.tls import client_context

# These blame the message. Any other status is the receiver's trouble, and can be mended.
_REJECTIONS = (400, 413, 422)
_ADVICE = {
    401: "check the token",
    403: "check the token",
    404: "check the url",
    **dict.fromkeys((301, 302, 303, 307, 308), "redirects are not followed, so give the final url"),
}


class WebhookTable(Token, UrlTable):
    ca_file: Path | None = None

    def sender(self) -> Send:
        url, token = self.read_url(), self.read_token()
        if not (parts := split_url(url)) or parts.scheme not in ("http", "https"):
            raise InputError(
                "the url is not a webhook's: write http://HOST/PATH or https://HOST/PATH"
            )
        headers = {"Content-Type": "application/json", "User-Agent": "millwatch"}
        if token:
            headers["Authorization"] = f"Bearer {token}"
        return partial(_post, url, headers, client_context(self.ca_file))


def _post(url: str, headers: dict[str, str], trust: ssl.SSLContext, message: Message) -> None:
    import httpx

    try:
        # As a stream, so that the answer's body, which may be of any size, is never read.
        with httpx.stream(
            "POST",
            url,
            content=message.model_dump_json(),
            headers={**headers, "Idempotency-Key": message.id},
            verify=trust,
            timeout=TIMEOUT,
        ) as answer:
            status = answer.status_code
    except httpx.TimeoutException:
        raise DeliveryError(f"no answer in {TIMEOUT:g} s") from None
    except httpx.ConnectError as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise DeliveryError("its certificate is not trusted: check ca_file") from None
        raise DeliveryError("cannot connect: check the url, and that the receiver runs") from None
    except httpx.TransportError:
        raise DeliveryError("the connection broke before it answered") from None
    if not 200 <= status < 300:
        said = ": ".join(filter(None, [f"it answered {status}", _ADVICE.get(status)]))
        raise RejectedError(said) if status in _REJECTIONS else DeliveryError(said)
