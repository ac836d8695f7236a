"""Deleting what is older than the administrator wants kept."""

import sqlite3
from pathlib import Path

from mcclient.protocol.messages.session import EntryKind
from server_stub.config.settings import Retention
from server_stub.store.database import transaction
from server_stub.store.files import FileStore

_DAY_S = 86_400
_EXPIRED = "sent a message, now expired"


def expire_records(
    connection: sqlite3.Connection, files: FileStore, retention: Retention, now_s: float
) -> None:
    times = {
        "ended": now_s - retention.messages_days * _DAY_S,
        "logged": now_s - retention.timeline_days * _DAY_S,
        "abandoned": now_s - _DAY_S,
    }
    over = "SELECT id FROM groups WHERE ended_s < :ended"
    with transaction(connection):
        old_files = connection.execute(
            f"SELECT id FROM files WHERE group_id IN ({over})"
            " OR message_number IS NULL AND created_s < :abandoned",
            times,
        )
        for (file_id,) in old_files.fetchall():
            files.delete(file_id)
        connection.execute(f"DELETE FROM messages WHERE group_id IN ({over})", times)
        # The timeline quotes messages, and may be kept for longer than they are.
        connection.execute(
            f"UPDATE timeline SET text = :text WHERE kind = :kind AND group_id IN ({over})",
            {**times, "text": _EXPIRED, "kind": EntryKind.MESSAGE},
        )
        connection.execute("DELETE FROM groups WHERE ended_s < :ended", times)
        # Entries are in order of time, so this need not read those that stay.
        connection.execute(
            "DELETE FROM timeline WHERE id < coalesce("
            "(SELECT id FROM timeline WHERE time_s >= :logged ORDER BY id LIMIT 1), 1e18)",
            times,
        )
    # The write-ahead log still has the old pages. If a reader holds it, the next round empties it.
    connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def expire_recordings(folder: Path, retention: Retention, now_s: float) -> None:
    found = [
        (status.st_mtime, status.st_size, p) for p in folder.glob("*.opus") if (status := p.stat())
    ]
    room_bytes = retention.recordings_mb * 1e6
    for written_s, size, path in sorted(found, reverse=True):
        room_bytes -= size
        if room_bytes < 0 or now_s - written_s > retention.recordings_days * _DAY_S:
            path.unlink(missing_ok=True)
