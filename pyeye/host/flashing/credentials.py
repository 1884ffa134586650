"""Generates a headset's credentials: a token, a key, and a self-signed certificate for hosts to pin."""

import secrets
from datetime import UTC, datetime
from typing import NamedTuple

from pyeye.errors import import_extra

# A Pi has no real-time clock, and a pinned certificate gains nothing by expiring.
VALIDITY = datetime(2020, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)


class Credentials(NamedTuple):
    """Certificate and key are PEM text."""

    token: str
    certificate: str
    key: str


def make_credentials() -> Credentials:
    import_extra("cryptography", "pairing")
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"pyeye {secrets.token_hex(4)}")])
    builder = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), *VALIDITY)
    certificate = builder.add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    return Credentials(
        secrets.token_urlsafe(32),
        certificate.sign(key, hashes.SHA256()).public_bytes(pem).decode(),
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain).decode(),
    )
