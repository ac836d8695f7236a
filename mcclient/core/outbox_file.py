"""One user's outbox on disk. Everything here blocks."""

import contextlib
import hashlib
import itertools
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import msgspec

from mcclient.core.outbox_format import FORMAT, Document, Entry
from mcclient.criteria.identifiers import short_name
from mcclient.formats.json_file import json_object
from mcclient.formats.secret_file import write_secret
from mcclient.formats.text import FileError, decode_text, read_bytes
from mcclient.protocol.profile import Profile

MAX_BYTES = 64 << 20


class SetAside(Exception):
    """The file was damaged. It has another name now, so a new one can be written."""

    def __init__(self, text: str, sound: tuple[Entry, ...]) -> None:
        super().__init__(text)
        self.sound = sound
        """The entries that could be read all the same."""


class OutboxFile:
    def __init__(self, folder: Path, profile: Profile) -> None:
        self._user = profile.user
        # By certificate, since a server may change its address, and two may have the same name.
        digest = hashlib.sha256(profile.fingerprint + profile.user.encode()).hexdigest()[:16]
        name = re.sub(r"[^a-z0-9-]", "_", short_name(profile.user))[:40]
        self.path = folder.absolute() / f"{name}-{digest}" / "outbox.json"
        self._lock = filelock.FileLock(
            self.path.with_name("lock"), timeout=0, mode=0o600, thread_local=False
        )

    def lock(self) -> bool:
        """False while another program has it. The system unlocks it if this one is killed."""
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except filelock.Timeout:
            return False
        for half_written in self.path.parent.glob(".*.part"):
            half_written.unlink()
        return True

    def unlock(self) -> None:
        self._lock.release()

    def read(self) -> tuple[Entry, ...]:
        """After `FileError` or `OSError` the file must be left as it is."""
        if not self.path.exists():
            return ()
        if self.path.stat().st_size > MAX_BYTES:
            raise self._set_aside(f"it is over {MAX_BYTES >> 20} MB")
        content = read_bytes(self.path, max_bytes=MAX_BYTES)
        try:
            found = json_object(decode_text(content, self.path.name))
        except ValueError as error:
            raise self._set_aside(str(error)) from None
        if isinstance(version := found.get("format"), int) and version > FORMAT:
            raise FileError(f"{self.path} is from a newer version, and is left as it is")
        try:
            document = msgspec.convert(found, Document)
        except msgspec.ValidationError as error:
            raise self._set_aside(str(error), tuple(self._sound_entries(found))) from None
        if document.user != self._user:
            raise self._set_aside(f"it belongs to {document.user}")
        return document.entries

    def write(self, entries: tuple[Entry, ...]) -> None:
        if entries:
            content = msgspec.json.encode(Document(FORMAT, self._user, entries)) + b"\n"
            if len(content) > MAX_BYTES:
                raise FileError(f"{self.path} would be over {MAX_BYTES >> 20} MB")
            write_secret(self.path, content)
        else:
            self.path.unlink(missing_ok=True)
        if sys.platform != "win32":  # Or a power cut could bring back the file before.
            folder = os.open(self.path.parent, os.O_RDONLY)
            with contextlib.suppress(OSError):
                os.fsync(folder)
            os.close(folder)

    def _sound_entries(self, found: dict[str, Any]) -> Iterator[Entry]:
        """One damaged message must not take an alert with it."""
        entries = found.get("entries")
        for entry in entries if isinstance(entries, list) else ():
            with contextlib.suppress(msgspec.ValidationError):
                alone = msgspec.convert(found | {"entries": [entry]}, Document)
                if alone.user == self._user:
                    yield from alone.entries

    def _set_aside(self, cause: str, sound: tuple[Entry, ...] = ()) -> SetAside:
        names = (self.path.with_stem(f"outbox-damaged-{n}") for n in itertools.count(1))
        kept = self.path.rename(next(name for name in names if not name.exists()))
        what = "Part of what" if sound else "What"
        text = f"{what} was waiting to be sent is damaged, and was not sent: {cause}."
        return SetAside(f"{text} It is kept as {kept}.", sound)
