"""What the user has done and the server does not have yet, and keeping that on disk.

Nothing waits for the disk before it is sent. Each entry names itself to the server, so one that
a kill leaves here after it has arrived is not carried out twice.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from mcclient import events
from mcclient.core.event_bus import Emit
from mcclient.core.outbox_file import OutboxFile, SetAside
from mcclient.core.outbox_format import Entry
from mcclient.formats.text import FileError

T = TypeVar("T")

NOTICE = "outbox"
_LOCK_RETRY_S = 0.5
_LOCK_PATIENCE_TRIES = 10
"""A program that this one has just replaced lets go within that."""


class Outbox:
    def __init__(self, file: OutboxFile | None, emit: Emit) -> None:
        self._file, self._emit = file, emit
        self.is_wanted = file is not None
        """The application asked for one, so what cannot be sent now waits without a limit."""
        self.is_kept = False
        """Whether what is here would outlast this process."""
        self.entries: dict[str, Entry] = {}
        self._owns_file = self._is_closed = self._is_stale = False
        # One thread, so that unlocking comes after the last write, whatever is cancelled.
        self._disk = ThreadPoolExecutor(1, "outbox")
        self._writing: asyncio.Task[None] | None = None
        self._claiming: asyncio.Task[None] | None = None
        self._closing: asyncio.Task[None] | None = None

    async def open(self, restore: Callable[[Entry], None]) -> None:
        """`restore` gets each entry that an earlier run left."""
        if self._file and not await self._claim(self._file, restore):
            self._claiming = asyncio.create_task(self._claim_later(self._file, restore))

    def put(self, entry: Entry) -> None:
        if not self._is_closed:
            self.entries[entry.key] = entry
            self._write_soon()

    def remove(self, key: str) -> None:
        if not self._is_closed and key in self.entries:
            del self.entries[key]
            self._write_soon()

    async def saved(self) -> None:
        """Returns once the disk has all that it is going to get."""
        if self._writing:
            await asyncio.shield(self._writing)

    def close(self) -> asyncio.Task[None]:
        """What is here now stays for the next run, whatever signing out does to it."""
        self._is_closed = True
        self._closing = self._closing or asyncio.create_task(self._let_go())
        return self._closing

    async def _claim(self, file: OutboxFile, restore: Callable[[Entry], None]) -> bool:
        """False if it is worth trying again."""
        found: tuple[Entry, ...] = ()
        try:
            if not await self._run(file.lock):
                return False
            found = await self._run(file.read)
        except SetAside as damage:
            found = damage.sound
            self._emit(events.Notice(NOTICE, str(damage)))
        except (FileError, OSError) as error:
            self._warn(error)
            return True
        self._owns_file = self.is_kept = True
        earlier = {entry.key: entry for entry in found if entry.key not in self.entries}
        self.entries = earlier | self.entries
        if self.entries:
            self._write_soon()
        for entry in earlier.values():
            restore(entry)
        return True

    async def _claim_later(self, file: OutboxFile, restore: Callable[[Entry], None]) -> None:
        tries = 0
        while not await self._claim(file, restore):
            if (tries := tries + 1) == _LOCK_PATIENCE_TRIES:
                self._warn(FileError(f"another program is using {file.path}"))
            await asyncio.sleep(_LOCK_RETRY_S)

    def _write_soon(self) -> None:
        if self._file and self._owns_file:
            self._is_stale = True
            if self._writing is None or self._writing.done():
                self._writing = asyncio.create_task(self._write(self._file))

    async def _write(self, file: OutboxFile) -> None:
        while self._is_stale:
            self._is_stale = False
            try:
                await self._run(file.write, tuple(self.entries.values()))
                self.is_kept = True
            except (FileError, OSError) as error:
                if self.is_kept:
                    self.is_kept = False
                    self._warn(error)

    async def _let_go(self) -> None:
        if self._claiming:
            self._claiming.cancel()
        await self.saved()
        if self._file:
            await self._run(self._file.unlock)
        self._disk.shutdown(wait=False)

    async def _run(self, work: Callable[..., T], *arguments: object) -> T:
        return await asyncio.wrap_future(self._disk.submit(work, *arguments))

    def _warn(self, error: FileError | OSError) -> None:
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else error
        text = f"Unsent alerts and messages last only until you quit: {cause}."
        self._emit(events.Notice(NOTICE, text))
