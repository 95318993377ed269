"""A client's TLS settings, from the keys `ca_file`, `cert_file` and `key_file`."""

import os
import ssl
from pathlib import Path

from millwatch.detectors.errors import InputError


def client_context(
    ca_file: Path | None, cert_file: Path | None = None, key_file: Path | None = None
) -> ssl.SSLContext:
    """With no `ca_file`, it trusts the system's authorities."""
    for key, path in (("ca_file", ca_file), ("cert_file", cert_file), ("key_file", key_file)):
        if path and not os.access(path, os.R_OK):
            raise InputError(f"{key}: {path} is missing, or this user may not read it")
    try:
        context = ssl.create_default_context(cadata=_authority(ca_file) if ca_file else None)
    except (OSError, ValueError):
        raise InputError(f"ca_file: {ca_file} holds no PEM or DER certificate") from None
    # Python 3.13 turns this on, and so rejects the hand-made authorities of most plants.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if cert_file:
        try:
            context.load_cert_chain(cert_file, key_file, password="")
        except OSError:
            raise InputError(
                f"cert_file: {cert_file} and its key_file must be a matching "
                "certificate and key, in PEM form, with no passphrase"
            ) from None
    return context


def _authority(path: Path) -> str | bytes:
    """Windows exports certificates as DER, or as PEM with a byte order mark."""
    with path.open("rb") as file:
        data = file.read(10_000_000)
    if not data:
        raise ValueError("an empty file would mean the system's authorities")
    text = data.decode("ascii", "ignore").replace("\0", "")
    return text if "-----BEGIN" in text else data
