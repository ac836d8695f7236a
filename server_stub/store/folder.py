"""The one folder that holds all of a server's state."""

import contextlib
import functools
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from mcclient.formats.secret_file import write_secret
from mcclient.protocol.profile import Profile
from server_stub.config import names
from server_stub.config.certificate import make_certificate
from server_stub.config.errors import SetupError
from server_stub.config.settings_file import first_settings, parse_settings, read_settings
from server_stub.store.database import Database
from server_stub.store.labels import LabelStore
from server_stub.store.sqlite.database import SqliteDatabase, create_database

__all__ = ["ServerFolder", "SetupError", "new_folder"]

SETTINGS = "server.toml"
DATABASE = "server.sqlite"
CERTIFICATE = "certificate.pem"
KEY = "key.pem"
METRICS_TOKEN = "metrics.token"
FILES = "files"
RECORDINGS = "recordings"
CERTIFICATES = "certificates"
PUSH_KEY = "push-key.pem"
LOCK = "server.lock"

_DISPATCH = {"dispatcher": True}
_NEARBY = {"near": {"user": "initiator", "radius_m": 1000}}
_FIRST_LABELS: dict[str, dict[str, Any]] = {
    "Dispatch": _DISPATCH,
    "Nearby": _NEARBY,
    "Emergency": {"any": [_DISPATCH, _NEARBY]},
}


class ServerFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self.certificate_path = self.path / CERTIFICATE
        self.key_path = self.path / KEY
        self.certificates_path = self.path / CERTIFICATES
        self.push_key_path = self.path / PUSH_KEY
        self.files_path = self.path / FILES
        self.recordings_path = self.path / RECORDINGS
        if not (self.path / SETTINGS).exists():
            raise SetupError(
                f"{path} is not a server's folder: it has no {SETTINGS}. "
                "Make one with `mcserver init`."
            )
        self.settings = read_settings(Path(path) / SETTINGS)
        for name in (DATABASE, CERTIFICATE, KEY):
            if not (self.path / name).is_file():
                raise SetupError(f"{self.path / name} is missing. Restore it from a backup.")
        self.connect().close()
        self.certificate_pem = self.certificate_path.read_text("ascii", errors="replace")
        self._check_certificate()
        # Copying tools drop empty folders.
        self.files_path.mkdir(mode=0o700, exist_ok=True)
        self.recordings_path.mkdir(mode=0o700, exist_ok=True)

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        system: str,
        host: str | None = None,
        port: int = 7400,
        listen: str | None = None,
    ) -> Self:
        system = names.system_name(system)
        host, listen = _addresses(host, listen)
        settings = first_settings(system, host, listen, port)
        parse_settings(settings)
        certificate, key = make_certificate(system, host)
        with new_folder(Path(path)) as folder:
            write_secret(folder / KEY, key)
            (folder / CERTIFICATE).write_bytes(certificate)
            _write_metrics_token(folder)
            create_database(folder / DATABASE)
            with contextlib.closing(SqliteDatabase(folder / DATABASE)) as database:
                for name, criteria in _FIRST_LABELS.items():
                    LabelStore(database).keep(name, criteria)
            # It may come to hold the password of a TURN server.
            write_secret(folder / SETTINGS, settings.encode())
            return cls(path)

    @functools.cached_property
    def metrics_token(self) -> str:
        """Made afresh if its file was deleted or emptied, which is how it is changed."""
        path = self.path / METRICS_TOKEN
        token = path.read_text("utf-8-sig", errors="replace").strip() if path.exists() else ""
        return token or _write_metrics_token(self.path)

    def connect(self) -> Database:
        return SqliteDatabase(self.path / DATABASE)

    @contextlib.contextmanager
    def lock(self) -> Iterator[None]:
        """Held by the running server. The system lets go of it however the process ends."""
        import filelock  # Late, since no other command needs it.

        try:
            held = filelock.FileLock(self.path / LOCK, timeout=0, mode=0o600).acquire()
        except filelock.Timeout:
            raise SetupError(f"Another server is already running on {self.path}") from None
        with held:
            yield

    def profile(self, user_id: str, token: str) -> Profile:
        return Profile(self.settings.host, self.settings.port, self.certificate_pem, user_id, token)

    def enrolment_address(self, code: str) -> str:
        """The code is a fragment, which browsers keep out of requests and so out of logs."""
        host = self.settings.host
        return f"https://{f'[{host}]' if ':' in host else host}:{self.settings.port}/phone/#{code}"

    def _check_certificate(self) -> None:
        import ssl

        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self.certificate_path, self.key_path, password="")
        except ssl.SSLError:
            raise SetupError(
                f"{CERTIFICATE} and {KEY} in {self.path} are damaged or do not belong together. "
                "Restore them from a backup."
            ) from None


@contextlib.contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """A new or empty folder to fill. If that fails, it is left as it was found."""
    if (path / SETTINGS).exists():
        raise SetupError(f"{path} already holds a server. Choose a new or empty folder.")
    existed = path.exists()
    # A disk mounted just for the server is empty but for this.
    spared = path / "lost+found"
    if existed and (not path.is_dir() or any(entry != spared for entry in path.iterdir())):
        raise SetupError(f"{path} is not an empty folder. Choose a new or empty one.")
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        yield path
    except BaseException:
        for entry in set(path.iterdir()) - {spared}:
            if entry.is_dir():
                shutil.rmtree(entry)
            else:
                entry.unlink()
        if not existed:
            path.rmdir()
        raise


def _addresses(host: str | None, listen: str | None) -> tuple[str, str]:
    """The address to hand out and the one to listen on, each filled in from the other."""
    listen = names.host_name(listen) if listen else None
    if not host and listen in ("0.0.0.0", "::"):
        host = "::1" if listen == "::" else "127.0.0.1"
    host = names.host_name(host or listen or "127.0.0.1")
    address = names.ip_address(host)
    if address and address.is_unspecified:
        raise SetupError(f"Nobody can connect to {host}: the host is the address that users reach")
    if listen:
        return host, listen
    if names.is_loopback(host):
        return host, host if address else "127.0.0.1"
    # The host may be a name or a router's address, neither of which can be listened on.
    return host, "::" if ":" in host else "0.0.0.0"


def _write_metrics_token(folder: Path) -> str:
    token = secrets.token_urlsafe(32)
    write_secret(folder / METRICS_TOKEN, f"{token}\n".encode())
    return token
