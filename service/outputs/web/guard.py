"""What every request passes before it reaches a route, and every answer on its way out."""

import asyncio
import gzip
import io
import zlib
from collections.abc import Callable

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from millwatch.service.outputs.web.access import Access

READINGS_ROUTE = "/api/v1/readings"
COMMAND_BYTES = 64 * 2**10
UPLOAD_SECONDS = 60

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """ASGI middleware. A route behind it gets an admitted `user`, and a whole, bounded body."""

    def __init__(self, app: ASGIApp, access: Access, payload_bytes: Callable[[], int]) -> None:
        self._app, self._access, self._payload_bytes = app, access, payload_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers["Cache-Control"] = "no-cache" if "etag" in headers else "no-store"
            await send(message)

        request = Request(scope, receive)
        try:
            user = await self._access.admit(request)
            unread = [{"type": "http.request", "body": await self._read_body(request)}]
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            await answer(scope, receive, send_with_headers)
            return
        except ClientDisconnect:
            return

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self._app({**_tidied(scope), "user": user}, receive_again, send_with_headers)

    async def _read_body(self, request: Request) -> bytes:
        if request.scope["path"] == READINGS_ROUTE:
            limit = self._payload_bytes()
            remedy = ": send it in parts, or raise payload_bytes under [limits]"
        else:
            limit, remedy = COMMAND_BYTES, ""
        too_large = HTTPException(413, f"the body is over the limit of {limit:,} bytes{remedy}")
        if int(request.headers.get("content-length", 0)) > limit:
            raise too_large
        body = bytearray()
        try:
            async with asyncio.timeout(UPLOAD_SECONDS):
                async for chunk in request.stream():
                    body += chunk
                    if len(body) > limit:
                        raise too_large
        except TimeoutError:
            raise HTTPException(408, f"the body took more than {UPLOAD_SECONDS} s") from None
        encoding = request.headers.get("content-encoding", "identity").lower()
        if encoding not in ("identity", "gzip"):
            raise HTTPException(415, f'Content-Encoding is "{encoding}": use gzip, or none')
        plain = bytes(body)
        if encoding == "gzip":  # which can take seconds, for a body of many empty members
            plain = await asyncio.to_thread(_gunzip, plain, limit + 1)
        if len(plain) > limit:
            raise too_large
        return plain


def _gunzip(packed: bytes, most: int) -> bytes:
    """The first `most` bytes, so that a small body cannot swell to fill the memory."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            return file.read(most)
    except (OSError, EOFError, zlib.error):
        raise HTTPException(400, "Content-Encoding is gzip, but the body is not") from None


def _tidied(scope: Scope) -> Scope:
    """HEAD is answered as GET, and a body is JSON even if `curl -d` calls it a form."""
    headers = [(name, value) for name, value in scope["headers"] if name != b"content-type"]
    return {
        **scope,
        "method": "GET" if scope["method"] == "HEAD" else scope["method"],
        "headers": [*headers, (b"content-type", b"application/json")],
    }
