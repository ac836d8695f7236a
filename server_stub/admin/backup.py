"""A server's whole folder as one ZIP file, and back."""

import contextlib
import json
import os
import shutil
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import IO, Annotated

import msgspec

from mcclient.formats.secret_file import open_secret
from server_stub.store.folder import (
    CERTIFICATE,
    DATABASE,
    KEY,
    METRICS_TOKEN,
    SETTINGS,
    ServerFolder,
    SetupError,
    new_folder,
)
from server_stub.store.groups import GroupStore

BACKUP_FORMAT = 1
_MANIFEST = "backup.json"
_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
# What zipfile raises for a cut, altered or encrypted archive.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, KeyError, ValueError)


class _Manifest(msgspec.Struct):
    format: int
    system: str
    time_s: float
    files: dict[str, Annotated[float, msgspec.Meta(ge=-(2**40), le=2**40)]]
    """When each was last written. No checksum covers a ZIP's own list of names and times."""


def make_backup(folder: ServerFolder, target: Path) -> None:
    """Safe while the server runs. An earlier backup is replaced only by a complete one."""
    if target.resolve().is_relative_to(folder.path.resolve()):
        raise SetupError(f"{target} is inside the server's folder. Keep backups elsewhere.")
    if target.exists():
        _check_replaceable(target, folder.settings.system)
    manifest = _Manifest(BACKUP_FORMAT, folder.settings.system, time.time(), {})
    with (
        open_secret(target) as file,
        tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as scratch,
        zipfile.ZipFile(file, "w", strict_timestamps=False) as archive,
    ):

        def add(path: Path, name: str, compression: int = zipfile.ZIP_STORED) -> None:
            written_s = path.stat().st_mtime
            archive.write(path, name, compression, 1)
            manifest.files[name] = written_s

        # The database goes first, so that every file which it calls complete is so in the copy.
        snapshot = Path(scratch) / DATABASE
        with contextlib.closing(folder.connect()) as database:
            if not database.copy_to(snapshot):
                raise _damaged(folder.path / DATABASE)
        add(snapshot, DATABASE, zipfile.ZIP_DEFLATED)
        for name in (SETTINGS, CERTIFICATE, KEY):
            add(folder.path / name, name)
        for path in dict.fromkeys(_other_files(folder)):
            name = path.relative_to(folder.path).as_posix()
            # Retention may delete a file while the backup runs.
            with contextlib.suppress(FileNotFoundError):
                if name not in (CERTIFICATE, KEY):
                    add(path, name)
        archive.writestr(_MANIFEST, json.dumps(msgspec.structs.asdict(manifest)))


def restore_backup(source: Path, path: Path) -> ServerFolder:
    """Into a new or empty folder, which is left as it was unless everything checks out."""
    with _open_backup(source) as (archive, manifest), new_folder(path):
        entries = [e for e in archive.infolist() if e.filename != _MANIFEST and not e.is_dir()]
        size = sum(entry.file_size for entry in entries)
        if size > shutil.disk_usage(path).free:
            raise SetupError(f"{path} has no room for the backup's {size:,} bytes")
        # Without settings no server starts, so none can start on half a restore.
        for entry in sorted(entries, key=lambda entry: entry.filename == SETTINGS):
            # Windows' rules for paths are the wider: they know both slashes, and drives.
            name = PureWindowsPath(entry.filename)
            if name.anchor or ".." in name.parts:
                raise SetupError(f"{source} holds {entry.filename}, which is outside its folder")
            target = path / entry.filename
            target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with _open_entry(archive, entry.filename) as packed, open_secret(target) as file:
                shutil.copyfileobj(packed, file)
            # A recording's retention runs from its file's time.
            if written_s := manifest.files.get(entry.filename):
                os.utime(target, (written_s, written_s))
        try:
            folder = ServerFolder(path)
        except SetupError as error:
            raise SetupError(f"{source} cannot be restored: {error}") from error
        with contextlib.closing(folder.connect()) as database:
            if not database.is_sound():
                raise _damaged(source)
            GroupStore(database).skip_lost_numbers(time.time())
        return folder


def _other_files(folder: ServerFolder) -> Iterator[Path]:
    yield folder.path / METRICS_TOKEN
    yield folder.push_key_path
    tls, acme = folder.settings.tls, folder.settings.acme
    for name in filter(
        None, (tls.certificate, tls.key, acme.ca_file, folder.settings.push.ca_file)
    ):
        path = Path(os.path.normpath(folder.path / name))
        if path.is_relative_to(folder.path):
            yield path
    for top in (folder.certificates_path, folder.files_path, folder.recordings_path):
        for parent, _, names in os.walk(top, onerror=_raise_unless_deleted):
            yield from (Path(parent, name) for name in names)


def _raise_unless_deleted(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error


def _damaged(origin: Path) -> SetupError:
    return SetupError(f"{origin}: The database is damaged. Restore an earlier backup.")


def _check_replaceable(target: Path, system: str) -> None:
    try:
        with _open_backup(target) as (_, manifest):
            if manifest.system == system:
                return
            problem = f"{target} is a backup of {manifest.system}."
    except SetupError as error:
        problem = str(error)
    raise SetupError(f"{problem} It was left alone: choose another name.")


@contextlib.contextmanager
def _open_backup(path: Path) -> Iterator[tuple[zipfile.ZipFile, _Manifest]]:
    try:
        with zipfile.ZipFile(path) as archive:
            with _open_entry(archive, _MANIFEST) as file:
                document = json.loads(file.read(4096 * len(archive.infolist())))
            version = document.get("format") if isinstance(document, dict) else None
            if isinstance(version, int) and version > BACKUP_FORMAT:
                raise SetupError(
                    f"{path} was written by a newer version (format {version}; "
                    f"this one reads {BACKUP_FORMAT}). Upgrade to use it."
                )
            manifest = msgspec.convert(document, _Manifest)
            if manifest.files.keys() - archive.namelist():
                raise ValueError("files are missing")
            yield archive, manifest
    except _DAMAGE as error:
        raise SetupError(f"{path} is not a server's backup, or it is damaged.") from error


def _open_entry(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """zipfile would raise these faults as `OSError`, as if the disk were to blame."""
    entry = archive.getinfo(name)
    if entry.header_offset < 0 or entry.compress_type not in _COMPRESSIONS:
        raise ValueError("a bad entry")
    return archive.open(entry)
