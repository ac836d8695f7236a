"""An authority of the server's own, for networks that no public one can certify.

Apple's browsers trust no certificate that lasts over 825 days, so the pinned one will not do.
Phones install this authority once. It may vouch for the server's host and for nothing else.
"""

import asyncio
import datetime
import ipaddress
from pathlib import Path

from mcclient.formats.secret_file import write_secret
from server_stub.config.certificate import CERTIFICATE_YEARS, new_key
from server_stub.config.errors import SetupError
from server_stub.config.names import ip_address

_ISSUED_DAYS = 90


class OwnAuthority:
    def __init__(self, system: str, host: str, home: Path) -> None:
        self._system, self._host = system, host
        self._secret_path, self._public_path = home / "authority.pem", home / "authority.crt"
        self.path = home / "issued.pem"

    async def issue(self) -> bytes:
        return await asyncio.to_thread(self._issue)

    def _issue(self) -> bytes:
        from cryptography import x509
        from cryptography.hazmat.primitives import hashes, serialization
        from cryptography.hazmat.primitives.asymmetric import ec
        from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

        pem, now = serialization.Encoding.PEM, datetime.datetime.now(datetime.UTC)
        address = ip_address(self._host)

        def read_key(text: bytes) -> ec.EllipticCurvePrivateKey:
            key = serialization.load_pem_private_key(text, None)
            if not isinstance(key, ec.EllipticCurvePrivateKey):
                raise ValueError("another kind of key")
            return key

        def begin(name: x509.Name, key_pem: bytes, days: int) -> x509.CertificateBuilder:
            public = read_key(key_pem).public_key()
            return (
                x509.CertificateBuilder(subject_name=name, public_key=public)
                .serial_number(x509.random_serial_number())
                .not_valid_before(now - datetime.timedelta(days=2))
                .not_valid_after(now + datetime.timedelta(days=days))
                .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
            )

        def named(text: str) -> x509.Name:
            return x509.Name([x509.NameAttribute(NameOID.ORGANIZATION_NAME, text[:64])])

        if not self._secret_path.exists():
            key_pem, title = new_key(), f"Phones of {self._system}"[:64]
            name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, title)])
            # A kind of name that the constraints leave out would be free.
            if address:
                only = x509.IPAddress(ipaddress.ip_network(address))
                limits = x509.NameConstraints([only, x509.DNSName("invalid")], None)
            else:
                everywhere = [
                    x509.IPAddress(ipaddress.ip_network(n)) for n in ("0.0.0.0/0", "::/0")
                ]
                limits = x509.NameConstraints([x509.DNSName(self._host)], everywhere)
            signs_certificates = x509.KeyUsage(
                False, False, False, False, False, True, True, False, False
            )
            made = (
                begin(name, key_pem, 365 * CERTIFICATE_YEARS)
                .issuer_name(name)
                .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
                .add_extension(signs_certificates, critical=True)
                .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False)
                .add_extension(limits, critical=True)
                .sign(read_key(key_pem), hashes.SHA256())
            )
            write_secret(self._secret_path, key_pem + made.public_bytes(pem))
        try:
            stored = self._secret_path.read_bytes()
            signer, authority = read_key(stored), x509.load_pem_x509_certificate(stored)
        except (ValueError, TypeError):
            raise SetupError(f"{self._secret_path} is damaged. Restore it from a backup.") from None
        write_secret(self._public_path, authority.public_bytes(pem))
        key_pem = new_key()
        host = x509.IPAddress(address) if address else x509.DNSName(self._host)
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key())
        issued = (
            begin(named(self._system), key_pem, _ISSUED_DAYS)
            .issuer_name(authority.subject)
            .add_extension(x509.SubjectAlternativeName([host]), critical=False)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False)
            .add_extension(issuer, critical=False)
            .sign(signer, hashes.SHA256())
        )
        return key_pem + issued.public_bytes(pem)
