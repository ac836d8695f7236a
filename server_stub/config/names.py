"""Names of systems, hosts and users, and the certificate that a server is known by."""

import datetime
import ipaddress
import re

from mcclient.criteria.identifiers import short_name, user_part
from server_stub.config.errors import SetupError

MAX_USER_PART = 60
CERTIFICATE_YEARS = 30

_DOMAIN = re.compile(r"(?!-)[a-z0-9_-]{1,63}(?<!-)(\.(?!-)[a-z0-9_-]{1,63}(?<!-))*")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)")


def system_name(text: str) -> str:
    if name := _domain(text):
        return name
    raise SetupError(f"{text!r} cannot name a system: use a domain name such as city.example")


def host_name(text: str) -> str:
    """An IP address or DNS name in its usual form."""
    address = ip_address(text.strip().strip("[]"))
    if name := str(address) if address else _domain(text):
        return name
    raise SetupError(f"{text!r} is neither a host name nor an IP address (leave out any port)")


def ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = ip_address(host)
    return address.is_loopback if address else host == "localhost"


def _domain(text: str) -> str | None:
    try:
        name = text.strip().lower().removesuffix(".").encode("idna").decode()
    except UnicodeError:
        return None
    return name if len(name) <= 253 and _DOMAIN.fullmatch(name) else None


def user_id(name: str, system: str) -> str:
    """The ID for a name as people write it: "Engine 4" is sip:engine-4@system.

    A whole ID of this system stands for itself.
    """
    text = name.strip().casefold()
    if text.startswith("sip:") and not text.endswith(f"@{system}"):
        raise SetupError(f"{name!r} is not a user ID of {system}")
    text = text.removeprefix("sip:").removesuffix(f"@{system}")
    part = user_part(text)
    if not part:
        raise SetupError(f"{name!r} cannot name a user: it needs a letter or a digit")
    if len(part) > MAX_USER_PART:
        raise SetupError(f"The name {name[:20]!r}… is longer than {MAX_USER_PART} characters")
    return f"sip:{part}@{system}"


def profile_file_name(user: str) -> str:
    part = short_name(user)
    return f"_{part}.mcprofile" if _WINDOWS_DEVICE.match(part) else f"{part}.mcprofile"


def make_certificate(system: str, host: str) -> tuple[bytes, bytes]:
    """A self-signed certificate and its key, in PEM.

    Profiles and partners pin it, so replacing it would lock everyone out: hence its long life.
    """
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, system[:64])])
    names = [
        x509.IPAddress(address) if (address := ip_address(name)) else x509.DNSName(name)
        for name in dict.fromkeys([host, system, "localhost", "127.0.0.1", "::1"])
    ]
    # A server is also the TLS client of its partners.
    uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    now = datetime.datetime.now(datetime.UTC)
    certificate = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - datetime.timedelta(days=2))
        .not_valid_after(now + datetime.timedelta(days=365 * CERTIFICATE_YEARS))
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False
        )
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    return certificate.public_bytes(pem), key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
