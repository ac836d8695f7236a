"""Recorded bursts, as Ogg Opus files written off the event loop."""

import asyncio
import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from mcclient.formats.secret_file import write_secret
from server_stub.config.settings import Retention
from server_stub.store.retention import expire_recordings

log = logging.getLogger(__name__)

_MAX_WAITING = 1000


class Recordings:
    def __init__(self, folder: Path, retention: Retention) -> None:
        self._folder = folder
        self._retention = retention
        self._worker = ThreadPoolExecutor(1, "recordings")
        self._waiting: dict[str, Future[None]] = {}
        self._written_bytes = 0

    def keep(self, name: str, frames: list[bytes]) -> None:
        self._waiting = {key: job for key, job in self._waiting.items() if not job.done()}
        if len(self._waiting) < _MAX_WAITING:
            self._waiting[name] = self._worker.submit(self._write, name, frames)
        else:
            log.error("A recording was dropped: the disk is too slow.")

    async def find(self, name: str) -> Path | None:
        if job := self._waiting.get(name):
            await asyncio.shield(asyncio.wrap_future(job))
        path = self._folder / f"{name}.opus"
        return path if path.is_file() else None

    def read(self, name: str) -> asyncio.Future[object]:
        """Its packets, or none if it is gone."""
        return asyncio.wrap_future(self._worker.submit(self._read, name))

    def expire(self) -> None:
        self._worker.submit(self._expire)

    def close(self) -> None:
        self._worker.shutdown()

    def _read(self, name: str) -> object:
        from mcclient.formats.ogg import read_ogg  # Slow to import.

        try:
            return read_ogg((self._folder / f"{name}.opus").read_bytes())
        except (OSError, ValueError):
            return []

    def _write(self, name: str, frames: list[bytes]) -> None:
        from mcclient.formats.ogg import (
            write_ogg,  # Slow to import, and most servers never record.
        )

        content = write_ogg(frames)
        try:
            write_secret(self._folder / f"{name}.opus", content, sync=False)
        except OSError as error:
            log.error("A recording could not be written: %s", error.strerror)
        self._written_bytes += len(content)
        if self._written_bytes > self._retention.recordings_mb * 1e6 / 100:
            self._expire()

    def _expire(self) -> None:
        self._written_bytes = 0
        try:
            expire_recordings(self._folder, self._retention, time.time())
        except OSError as error:
            log.error("Old recordings could not be deleted: %s", error.strerror)
