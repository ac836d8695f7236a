"""The parent's end of a media engine in its own process: starting it, talking to it, ending it."""

import asyncio
import logging
import secrets
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import Any, Generic

import msgspec

from mcclient.runtime.child_link import (
    MAX_BACKLOG_BYTES,
    SECRET_BYTES,
    Message,
    Started,
    Unframer,
    frame,
)

_START_TIMEOUT_S = 60.0
_EXIT_TIMEOUT_S = 3.0
_POLL_S = 0.01

log = logging.getLogger(__name__)


class ChildProcess(Generic[Message]):
    """Runs `python -m module`. Uses no asyncio subprocess support, which Qt's loop lacks."""

    _process: subprocess.Popen[bytes]

    def __init__(self, event_type: Any, on_event: Callable[[Message], None]) -> None:
        self.ended = asyncio.Event()
        """Set when the link closes, for whatever reason."""
        self.events_received = 0
        self._on_event = on_event
        self._unframer: Unframer[Message | Started] = Unframer(event_type | Started)
        self._secret = secrets.token_bytes(SECRET_BYTES)
        self._transport: asyncio.Transport | None = None
        self._started: asyncio.Future[Started] = asyncio.get_running_loop().create_future()

    @property
    def pid(self) -> int:
        return self._process.pid

    async def start(self, module: str, settings: msgspec.Struct) -> None:
        """Raises `OSError` if the engine cannot start."""
        loop = asyncio.get_running_loop()
        listener = await loop.create_server(lambda: _Link(self), "127.0.0.1", 0)
        try:
            port = listener.sockets[0].getsockname()[1]
            self._process = _spawn(module, msgspec.msgpack.encode((port, self._secret, settings)))
            try:
                await self._wait_started()
            except BaseException:
                self._process.kill()
                await self.close()
                raise
        finally:
            listener.close()

    def send(self, commands: Sequence[object]) -> None:
        if self._transport is None or self._transport.is_closing():
            return
        self._transport.write(frame(commands))
        if self._transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
            log.error("The media engine has stopped reading its commands.")
            self._process.kill()
            self._transport.abort()

    def kill(self) -> None:
        self._process.kill()

    async def close(self) -> None:
        if self._transport:
            self._transport.close()
        for _ in range(round(_EXIT_TIMEOUT_S / _POLL_S)):
            if self._process.poll() is not None:
                return
            await asyncio.sleep(_POLL_S)
        self._process.kill()
        self._process.wait()

    async def _wait_started(self) -> None:
        loop = asyncio.get_running_loop()
        give_up_at = loop.time() + _START_TIMEOUT_S
        while not self._started.done():
            exited = self._process.poll() is not None
            await asyncio.wait([self._started], timeout=0.2)
            if not self._started.done() and (exited or loop.time() > give_up_at):
                raise OSError("The media engine's process did not start.")
        started = self._started.result()
        if started.error:
            raise OSError(started.errno, started.error)

    def _adopt(self, transport: asyncio.Transport, secret: bytes) -> bool:
        if self._transport is None and secrets.compare_digest(secret, self._secret):
            self._transport = transport
        return self._transport is transport

    def _receive(self, data: bytes) -> None:
        for event in self._unframer.feed(data):
            if isinstance(event, Started):
                self._started.set_result(event)
                continue
            self.events_received += 1
            try:
                self._on_event(event)
            except Exception:  # Left to asyncio, it would close the link and end all voice.
                log.exception("A media event's handler failed.")


class _Link(asyncio.Protocol):
    """Any local program can connect, so nothing counts until the secret has come."""

    def __init__(self, owner: ChildProcess[Any]) -> None:
        self._owner = owner
        self._greeting = b""
        self._trusted = False

    def connection_made(self, transport: Any) -> None:
        self._transport: asyncio.Transport = transport

    def data_received(self, data: bytes) -> None:
        if not self._trusted:
            self._greeting += data
            if len(self._greeting) < SECRET_BYTES:
                return
            secret, data = self._greeting[:SECRET_BYTES], self._greeting[SECRET_BYTES:]
            self._trusted = self._owner._adopt(self._transport, secret)
        if self._trusted:
            self._owner._receive(data)
        else:
            self._transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._trusted:
            self._owner.ended.set()


def _spawn(module: str, greeting: bytes) -> subprocess.Popen[bytes]:
    # A process group of its own spares the child a Ctrl-C that comes before it can ignore one.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    assert process.stdin
    with process.stdin:
        process.stdin.write(greeting)
    return process
