"""The server's certificate.

Clients trust DIR/tls/cert.pem, a private authority that never changes or expires. The certificate that the server
shows is signed by it, so that one can be renewed, or given new names, without any client noticing.
"""

import ipaddress
import logging
import socket
import ssl
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from ...inputs.errors import InputError
from ...store.files import locked, private_subfolder, write_private

log = logging.getLogger(__name__)
# A board without a clock battery can believe any date, so validity never starts at "now" and reaches far ahead.
VALID_FROM = datetime(1970, 1, 1, tzinfo=UTC)
NEVER = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)  # RFC 5280, 4.1.2.5
EARLIEST_NOW = datetime(2026, 1, 1, tzinfo=UTC)
LIFETIME = timedelta(days=3650)
RENEW_BEFORE = timedelta(days=1825)

Pair = tuple[ec.EllipticCurvePrivateKey, x509.Certificate]


@dataclass(frozen=True)
class Identity:
    """The files that the server shows, and the one that clients verify it with (None if they were supplied)."""

    certificate: Path
    private_key: Path
    trust: Path | None = None

    def context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        try:
            context.load_cert_chain(self.certificate, self.private_key, password="")  # never prompt
        except OSError as error:
            cause = "they must be a matching pair in PEM format, without a password"
            cause = cause if isinstance(error, ssl.SSLError) else str(error.strerror)
            raise InputError(
                f"cannot use the certificate {self.certificate} with {self.private_key}: {cause}"
            ) from None
        return context

    def expires(self) -> datetime:
        return x509.load_pem_x509_certificates(self.certificate.read_bytes())[0].not_valid_after_utc


def _alternative_names(names: Iterable[str]) -> set[x509.GeneralName]:
    host = socket.gethostname()
    found: set[x509.GeneralName] = set()
    for name in ("localhost", "127.0.0.1", "::1", host, f"{host.partition('.')[0]}.local", *names):
        try:
            address = ipaddress.ip_address(name)
        except ValueError:
            if name and name.isascii():
                found.add(x509.DNSName(name.lower()))
        else:
            if not address.is_unspecified:
                found.add(x509.IPAddress(address))
    return found


def _issue(authority: Pair | None, until: datetime, names: Iterable[x509.GeneralName] = ()) -> Pair:
    """A server's certificate, or without an authority a new authority."""
    key = ec.generate_private_key(ec.SECP256R1())
    is_authority = authority is None
    identifier = x509.SubjectKeyIdentifier.from_public_key(key.public_key())
    title = f"homegait {'authority' if is_authority else 'server'} {identifier.digest.hex()[:8]}"
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, title)])
    signer, issuer = (authority[0], authority[1].subject) if authority else (key, subject)
    unused = (
        "content_commitment",
        "key_encipherment",
        "data_encipherment",
        "key_agreement",
        "encipher_only",
        "decipher_only",
    )
    usage = x509.KeyUsage(
        digital_signature=True, key_cert_sign=is_authority, crl_sign=is_authority, **dict.fromkeys(unused, False)
    )
    builder = (
        x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(VALID_FROM)
        .not_valid_after(until)
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(identifier, critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False)
    )
    if authority:
        builder = builder.add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        builder = builder.add_extension(x509.SubjectAlternativeName(sorted(names, key=str)), critical=False)
    return key, builder.sign(signer, hashes.SHA256())


def _save(path: Path, pair: Pair) -> Pair:
    """Key and certificate share a file, so that a power cut cannot part them."""
    pem = serialization.Encoding.PEM
    key = pair[0].private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    write_private(path, pair[1].public_bytes(pem) + key)
    return pair


def _load(path: Path) -> Pair | None:
    try:
        text = path.read_bytes()
        key, certificate = serialization.load_pem_private_key(text, None), x509.load_pem_x509_certificate(text)
    except (FileNotFoundError, ValueError):
        return None
    matches = isinstance(key, ec.EllipticCurvePrivateKey) and key.public_key() == certificate.public_key()
    return (key, certificate) if matches and isinstance(key, ec.EllipticCurvePrivateKey) else None


def _still_serves(
    server: x509.Certificate, authority: x509.Certificate, names: set[x509.GeneralName], now: datetime
) -> bool:
    named = set(server.extensions.get_extension_for_class(x509.SubjectAlternativeName).value)
    return server.issuer == authority.subject and names <= named and server.not_valid_after_utc - now > RENEW_BEFORE


def own_identity(data_dir: Path, names: Iterable[str] = (), now: datetime | None = None) -> Identity:
    """Make or renew whatever is missing or due in DIR/tls."""
    now = max(now or datetime.now(UTC), EARLIEST_NOW)
    folder = private_subfolder(data_dir / "tls")
    server_path, trust_path = folder / "server.pem", folder / "cert.pem"
    with locked(folder / "lock"):
        authority = _load(folder / "authority.pem")
        if authority is None:
            if trust_path.exists():
                log.error("%s is lost or damaged: clients need the new %s", folder / "authority.pem", trust_path)
            authority = _save(folder / "authority.pem", _issue(None, NEVER))
        trusted = authority[1].public_bytes(serialization.Encoding.PEM)
        if not trust_path.exists() or trust_path.read_bytes() != trusted:
            write_private(trust_path, trusted)
        server, wanted = _load(server_path), _alternative_names(names)
        if server is None or not _still_serves(server[1], authority[1], wanted, now):
            _save(server_path, _issue(authority, now + LIFETIME, wanted))
    return Identity(server_path, server_path, trust_path)
