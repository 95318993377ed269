"""A session with a server, whose failures are raised as problems with names."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from millwatch.detectors.errors import InputError
from millwatch.service.process.cancellation import cancellable
from millwatch.service.transports import problems
from millwatch.service.transports.problems import Kind, Problem
from millwatch.service.transports.quoting import clipped
from millwatch.service.transports.servers.opcua.certificates import Certificates, read_certificates
from millwatch.service.transports.servers.opcua.settings import OpcUaSettings

Item = TypeVar("Item")

_SESSION_MS = 60_000  # a PLC has few sessions, and frees an abandoned one only after this long
_GOODBYE = 1.0
_LARGEST_MESSAGE = 16 << 20
_ITEMS_A_REQUEST = 500


@asynccontextmanager
async def connected(settings: OpcUaSettings) -> AsyncIterator[Client]:
    try:
        password = settings.read_password()
        files = settings.cert_file, settings.key_file, settings.server_cert_file
        certificates = read_certificates(*files)
    except InputError as error:
        raise Problem(Kind.LOGIN_REFUSED, f"cannot log in: {error}") from None
    client = Client(settings.url, settings.timeout, watchdog_intervall=settings.timeout)
    client.name = client.description = "millwatch"
    client.application_uri = certificates.uri if certificates else "urn:millwatch"
    client.session_timeout, client.max_messagesize = _SESSION_MS, _LARGEST_MESSAGE
    if settings.username:
        client.set_user(settings.username)
        client.set_password(password or "")
    reached = False
    try:
        _check_endpoints(await cancellable(client.connect_and_get_server_endpoints()), certificates)
        reached = True
        if certificates:
            own, key, server, _ = certificates
            await client.set_security(SecurityPolicyBasic256Sha256, own, key, None, server)
        await cancellable(client.connect())
        yield client
    except ua.UaError as error:
        raise _refusal(error, settings) from None
    except TimeoutError:
        raise problems.silence(settings.timeout) from None
    except OSError as error:
        raise problems.failure(error, reached) from None
    finally:
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_GOODBYE):
                    await cancellable(client.disconnect())
        finally:
            client.disconnect_socket()


def _check_endpoints(endpoints: Sequence[Any], certificates: Certificates | None) -> None:
    """Only to name the cause: a server that cannot read our first message just hangs up."""
    modes = ua.MessageSecurityMode
    if not certificates:
        if not any(endpoint.SecurityMode == modes.None_ for endpoint in endpoints):
            said = "it requires encryption: set cert_file, key_file and server_cert_file"
            raise Problem(Kind.TLS_FAILED, said)
        return
    wanted = modes.SignAndEncrypt, SecurityPolicyBasic256Sha256.URI
    shown = [
        e.ServerCertificate for e in endpoints if wanted == (e.SecurityMode, e.SecurityPolicyUri)
    ]
    if not shown:
        raise Problem(Kind.TLS_FAILED, "it does not offer Basic256Sha256 with SignAndEncrypt")
    if not any(chain and chain.startswith(certificates.server) for chain in shown):
        ours = hashlib.sha1(certificates.server).hexdigest()
        said = f"its certificate is not the one in server_cert_file, whose thumbprint is {ours}"
        raise Problem(Kind.TLS_FAILED, said)


def _refusal(error: Exception, settings: OpcUaSettings) -> Problem:
    if not isinstance(error, ua.UaStatusCodeError):
        return Problem(Kind.PROTOCOL_ERROR, f"it broke the protocol: {clipped(str(error), 200)}")
    name = ua.StatusCode(error.code).name
    if name.startswith(("BadUser", "BadIdentity")):
        who = f'as "{settings.username}"' if settings.username else "with no username"
        said = f"login refused {who} ({name}): check the username and password"
        return Problem(Kind.LOGIN_REFUSED, said)
    if name.startswith(("BadCertificate", "BadSecurity")):
        return Problem(
            Kind.TLS_FAILED, f"it refused our certificate ({name}): have it trusted there"
        )
    return Problem(Kind.CONNECTION_REFUSED, f"it refused a request ({name})")


async def in_parts(
    request: Callable[[Sequence[Item]], Awaitable[Sequence[Any]]], items: Sequence[Item]
) -> list[Any]:
    """A result for each item, in requests as small as the server needs."""
    results: list[Any] = []
    size = _ITEMS_A_REQUEST
    while part := items[len(results) : len(results) + size]:
        try:
            answers = await cancellable(request(part))
        except (ua.uaerrors.BadTooManyOperations, ua.uaerrors.BadResponseTooLarge):
            if not (size := len(part) // 2):
                raise
            continue
        if len(answers) != len(part):
            raise ua.UaError(f"{len(answers)} results for {len(part)} nodes")
        results += answers
    return results
