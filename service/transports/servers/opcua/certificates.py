"""The certificates of an encrypted connection, from files in PEM or DER form."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from millwatch.detectors.errors import InputError

_DER = serialization.Encoding.DER
_LARGEST = 1 << 20


class Certificates(NamedTuple):
    """All in DER form. A server requires that we call ourselves by the `uri` in our own."""

    own: bytes
    key: bytes
    server: bytes
    uri: str


def read_certificates(
    cert_file: Path | None, key_file: Path | None, server_cert_file: Path | None
) -> Certificates | None:
    if not (cert_file and key_file and server_cert_file):
        return None
    own, server = (
        _certificate("cert_file", cert_file),
        _certificate("server_cert_file", server_cert_file),
    )
    key = _load(
        f"key_file: {key_file} must be a key with no passphrase",
        key_file,
        lambda data: serialization.load_pem_private_key(data, None),
        lambda data: serialization.load_der_private_key(data, None),
    )
    if not isinstance(key, RSAPrivateKey) or key.public_key() != own.public_key():
        raise InputError(f"key_file: {key_file} is not the RSA key of cert_file")
    uris = [
        uri
        for extension in own.extensions
        if isinstance(extension.value, x509.SubjectAlternativeName)
        for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier)
    ]
    if not uris:
        raise InputError(f"cert_file: {cert_file} needs a URI as a subjectAltName")
    plain = key.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return Certificates(own.public_bytes(_DER), plain, server.public_bytes(_DER), uris[0])


def _certificate(key: str, path: Path) -> Any:
    wanted = f"{key}: {path} must be a certificate"
    return _load(wanted, path, x509.load_pem_x509_certificate, x509.load_der_x509_certificate)


def _load(wanted: str, path: Path, pem: Callable[[bytes], Any], der: Callable[[bytes], Any]) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST)
        return pem(data) if b"-----BEGIN" in data else der(data)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, TypeError):
        raise InputError(f"{wanted}, in PEM or DER form") from None
