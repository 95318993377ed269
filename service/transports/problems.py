"""What can go wrong with a source, by name and in words that say what to do."""

import asyncio
import os
import socket
import ssl
from enum import StrEnum


class Kind(StrEnum):
    UNREACHABLE = "unreachable"
    TLS_FAILED = "tls_failed"
    PROTOCOL_ERROR = "protocol_error"
    LOGIN_REFUSED = "login_refused"
    CONNECTION_REFUSED = "connection_refused"
    SUBSCRIPTION_REFUSED = "subscription_refused"
    CLIENT_ID_CLASH = "client_id_clash"
    CONNECTION_LOST = "connection_lost"
    SILENT = "silent"
    SESSION_FORGOTTEN = "session_forgotten"
    QOS_0 = "qos_0"
    READ_REFUSED = "read_refused"
    NO_MATCH = "no_match"
    AMBIGUOUS = "ambiguous"
    OVERFLOW = "overflow"


class Problem(Exception):
    """`kind` suits a metric's label, and `str()` a log. Neither holds a secret."""

    def __init__(self, kind: Kind, detail: str) -> None:
        super().__init__(detail)
        self.kind = kind


def silence(seconds: float) -> Problem:
    return Problem(Kind.SILENT, f"it has not answered for {seconds:g} s")


def failure(error: OSError, connected: bool) -> Problem:
    """The meaning of an error on the socket."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return Problem(
            Kind.TLS_FAILED,
            f"its certificate is not trusted ({error.verify_message}): check ca_file, and that "
            "the url's host is named in the certificate",
        )
    if isinstance(error, ssl.SSLError) and not connected:
        said = (error.reason or "no reason given").lower().replace("_", " ")
        return Problem(
            Kind.TLS_FAILED, f"TLS failed ({said}): check the port, cert_file and key_file"
        )
    if isinstance(error, asyncio.TimeoutError):
        said = "no answer"
    elif error.errno and not isinstance(error, socket.gaierror | ssl.SSLError):
        said = os.strerror(error.errno).lower()
    else:
        said = error.strerror or str(error) or "it hung up"
    if connected:
        return Problem(Kind.CONNECTION_LOST, f"connection lost ({said})")
    return Problem(Kind.UNREACHABLE, f"cannot connect ({said}): check the url, and that it runs")
