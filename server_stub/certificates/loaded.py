"""A certificate and its key, read and ready to serve."""

import ssl
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from server_stub.config.errors import SetupError
from server_stub.config.names import is_loopback

DAY_S = 86_400.0
_WARNING_S = 14 * DAY_S


class LoadedCertificate(NamedTuple):
    context: ssl.SSLContext
    begins_s: float
    expires_s: float
    names: frozenset[str]

    @property
    def renewal_s(self) -> float:
        """With a third of its life left, or half of a short one, as authorities advise."""
        life_s = self.expires_s - self.begins_s
        return self.expires_s - life_s / (3 if life_s > 10 * DAY_S else 2)

    def fault(self, host: str, now_s: float) -> str | None:
        """Why browsers refuse it, as the end of a sentence."""
        if now_s > self.expires_s:
            return f"expired on {date(self.expires_s)}"
        if now_s < self.begins_s:
            return f"is not valid before {date(self.begins_s)}"
        # A server whose host is loopback is reached under names that it does not know.
        if not is_loopback(host) and self.names.isdisjoint({host, f"*.{host.partition('.')[2]}"}):
            return f"is not for {host}"
        return None

    def expires_soon(self, now_s: float) -> bool:
        """Always later than `renewal_s`, so that a renewal which works raises no warning."""
        return self.expires_s - now_s < min(_WARNING_S, (self.expires_s - self.begins_s) / 4)


def date(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d at %H:%M} UTC"


def load_certificate(chain: Path, key: Path) -> LoadedCertificate:
    """This blocks. Raises `SetupError`."""
    from cryptography import x509  # Late, since a server with no such certificate never needs it.

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(chain, key, password="")
        leaf = x509.load_pem_x509_certificates(chain.read_bytes())[0]
        names = frozenset(
            str(name.value).lower()
            for extension in leaf.extensions
            if isinstance(extension.value, x509.SubjectAlternativeName)
            for name in extension.value
        )
    except (ssl.SSLError, ValueError, x509.InvalidVersion, x509.DuplicateExtension):
        raise SetupError(
            f"{chain} and {key} are not a PEM certificate and its key without a password."
        ) from None
    except OSError as error:
        raise SetupError(f"{chain} and {key} cannot both be read: {error.strerror}.") from None
    begins, expires = leaf.not_valid_before_utc, leaf.not_valid_after_utc
    return LoadedCertificate(context, begins.timestamp(), expires.timestamp(), names)
