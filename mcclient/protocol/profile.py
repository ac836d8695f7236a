"""The profile file: everything that one user needs to sign in to one server."""

import base64
import hashlib
import os
import re
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct, field

from mcclient.formats.errors import UserError
from mcclient.formats.json_file import JsonError, json_object
from mcclient.formats.secret_file import write_secret
from mcclient.formats.text import FileError, read_text

__all__ = [
    "PROFILE_FORMAT",
    "Profile",
    "ProfileError",
    "certificate_der",
    "load_profile",
    "save_profile",
]

PROFILE_FORMAT = 1

_PEM = re.compile(r"-----BEGIN CERTIFICATE-----([^-]+)-----END CERTIFICATE-----")
_Text = Annotated[str, Meta(min_length=1)]


class ProfileError(UserError, ValueError):
    """A profile cannot be read or written. The message is one line for people."""


class Profile(Struct, frozen=True):
    host: _Text
    port: Annotated[int, Meta(ge=1, le=65535)]
    certificate: str
    """The server's, in PEM. The client talks to no server that shows another."""
    user: _Text
    token: _Text
    keys: dict[str, tuple[bytes, ...]] = field(default_factory=dict)
    """End-to-end keys by preconfigured group, oldest first."""
    format: int = PROFILE_FORMAT

    @property
    def fingerprint(self) -> bytes:
        """SHA-256 of the certificate's DER form."""
        return hashlib.sha256(certificate_der(self.certificate)).digest()

    def __repr__(self) -> str:
        return f"Profile(user={self.user!r}, host={self.host!r}, port={self.port})"

    def __rich_repr__(self) -> list[tuple[str, object]]:
        # msgspec's own would hand every field, secrets included, to pretty-printers.
        return [("user", self.user), ("host", self.host), ("port", self.port)]


def load_profile(path: str | os.PathLike[str]) -> Profile:
    try:
        document = json_object(read_text(Path(path)))
    except FileError as error:
        raise ProfileError(str(error)) from None
    except JsonError as error:
        raise ProfileError(f"{path} is not a profile: {error}") from None
    version = document.get("format")
    if isinstance(version, int) and version > PROFILE_FORMAT:
        raise ProfileError(
            f"{path} was written by a newer version (format {version}; this one reads "
            f"{PROFILE_FORMAT}). Upgrade to use it."
        )
    if not {"user", "token"} & document.keys():
        raise ProfileError(f"{path} is not a profile: `mcserver users add` writes those")
    for name in ("host", "user", "token"):
        if isinstance(document.get(name), str):
            document[name] = document[name].strip()
    try:
        profile = msgspec.convert(document, Profile, strict=False)
        certificate_der(profile.certificate)
    except ValueError as error:
        raise ProfileError(f"{path} is not a usable profile: {error}") from None
    return profile


def save_profile(profile: Profile, path: str | os.PathLike[str], *, sync: bool = True) -> None:
    """Replaces the file in one step; only its owner can read it.

    Whoever writes thousands passes `sync=False` and flushes the disk once afterwards.
    """
    document = {"format": profile.format, **msgspec.structs.asdict(profile)}
    if not profile.keys:
        del document["keys"]
    content = msgspec.json.format(msgspec.json.encode(document)) + b"\n"
    try:
        write_secret(Path(path), content, sync=sync)
    except OSError as error:
        raise ProfileError(f"Cannot write {path}: {error.strerror}") from error


def certificate_der(pem: str) -> bytes:
    import ssl  # Every client loads it anyway, which is not so of cryptography.x509.

    found = _PEM.search(pem)
    try:
        der = base64.b64decode("".join(found[1].split()), validate=True) if found else b""
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=der)
    except (ValueError, ssl.SSLError):
        raise ProfileError("its certificate is damaged") from None
    return der
