"""Shared files: a row for each, and its bytes in the server's folder."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

from mcclient.protocol.refusal import Refused
from server_stub.config.settings import Limits
from server_stub.store.database import Database

MAX_UNSENT_FILES = 20
"""For each user: uploads that no message has announced yet. Past it the oldest is dropped."""


class SharedFile(NamedTuple):
    id: str
    group_id: str
    owner: str
    size: int
    sha256: str
    created_s: float
    complete: bool = False
    message_number: int | None = None


class FileStore:
    def __init__(self, database: Database, folder: Path) -> None:
        self._db = database
        self._folder = folder

    def get(self, file_id: str) -> SharedFile | None:
        row = self._db.row("SELECT * FROM files WHERE id = ?", file_id)
        return SharedFile(*row) if row else None

    def begin(self, file: SharedFile, limits: Limits) -> SharedFile:
        with self._db.or_refusal("The file"):
            abandoned = self._db.rows(
                "SELECT id FROM files WHERE owner = ? AND message_number IS NULL"
                " ORDER BY created_s DESC LIMIT -1 OFFSET ?",
                (file.owner, MAX_UNSENT_FILES - 1),
            )
            for (file_id,) in list(abandoned):
                self.delete(file_id)
        self._require_room(file, limits)
        with self._db.or_refusal("The file"):
            self._db.execute("INSERT INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?)", file)
        return file

    def finish(self, file_id: str) -> None:
        with self._db.or_refusal("The file"):
            self._db.execute("UPDATE files SET complete = 1 WHERE id = ?", (file_id,))

    def delete(self, file_id: str) -> None:
        (self._folder / file_id).unlink(missing_ok=True)
        self._db.execute("DELETE FROM files WHERE id = ?", (file_id,))

    def _require_room(self, file: SharedFile, limits: Limits) -> None:
        """An upload counts at its whole size from its start."""
        total = "SELECT coalesce(sum(size), 0) FROM files"
        own_bytes = self._db.value(f"{total} WHERE owner = ?", file.owner)
        for whose, kept_bytes, limit_mb in (
            ("Your files", own_bytes, limits.user_files_mb),
            ("The server's files", self._db.value(total), limits.files_mb),
        ):
            if kept_bytes + file.size > limit_mb * 1e6:
                raise Refused(
                    "over_quota",
                    f"{whose} would take more than the {limit_mb:g} MB allowed. "
                    "Room comes free as old groups expire, or the administrator can allow more.",
                )


def received_bytes(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def append_chunk(path: Path, file: SharedFile, chunk: bytes) -> bool:
    """Whether the file is now whole. It blocks: use a thread."""
    try:
        path.touch(0o600)
        with path.open("a+b") as target:
            target.write(chunk)
            if target.tell() < file.size:
                return False
            target.flush()
            os.fsync(target.fileno())
            target.seek(0)
            digest = hashlib.file_digest(target, "sha256").hexdigest()
    except OSError as error:
        path.unlink(missing_ok=True)  # On a full disk, half a file only takes others' room.
        raise Refused("storage", f"The server cannot store the file: {error.strerror}.") from None
    if digest != file.sha256:
        path.unlink()
        raise Refused("checksum", "The file arrived damaged, or changed on the way. Try again.")
    return True
