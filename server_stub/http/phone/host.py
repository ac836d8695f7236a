"""Signalling's handle on the gateway, which runs in a process of its own once a phone needs it."""

import asyncio
import contextlib
import itertools
import logging
import socket
from collections.abc import AsyncIterator, Callable
from typing import Protocol

from mcclient.protocol.messages.session import SignIn
from mcclient.protocol.refusal import Refused
from mcclient.runtime.child_process import ChildProcess
from server_stub.gateways.phone.interface import Close, Event, GatewaySettings, Open, Speech, Text
from server_stub.gateways.phone.requests import Kept
from server_stub.store.folder import ServerFolder

log = logging.getLogger(__name__)


class PhoneConnection(Protocol):
    def put_text(self, json: bytes) -> None: ...

    def put_speech(self, opus: bytes) -> None: ...

    def abort(self) -> None: ...


class GatewayHost:
    def __init__(self, folder: ServerFolder) -> None:
        settings = folder.settings
        self._settings = GatewaySettings(
            own_address(settings.listen),
            settings.port,
            folder.certificate_pem,
            settings.phone.ice_servers,
            settings.phone.voice_port,
        )
        self._process: ChildProcess[Event] | None = None
        self._running: asyncio.Task[None] | None = None
        self._started: asyncio.Future[None] | None = None
        self._connections: dict[int, PhoneConnection] = {}
        self._numbers = itertools.count(1)
        self._is_closed = False

    @contextlib.asynccontextmanager
    async def attach(
        self,
        connection: PhoneConnection,
        user: str,
        token: str,
        address: str,
        sign_in: SignIn | None,
        kept: Kept | None,
    ) -> AsyncIterator[Callable[[str | bytes], None]]:
        """Gives what passes the page's frames on: text is JSON, and bytes are speech."""
        process, phone = await self._ready(), next(self._numbers)

        def pass_on(frame: str | bytes) -> None:
            if isinstance(frame, str):
                process.send([Text(phone, frame.encode())])
            else:
                process.send([Speech(phone, frame)])

        self._connections[phone] = connection
        process.send([Open(phone, user, token, address, sign_in, kept)])
        try:
            yield pass_on
        finally:
            del self._connections[phone]
            process.send([Close(phone)])

    async def close(self) -> None:
        self._is_closed = True
        if self._running:
            self._running.cancel()
            await asyncio.wait([self._running])

    async def _ready(self) -> ChildProcess[Event]:
        if self._started is None and not self._is_closed:
            self._started = asyncio.get_running_loop().create_future()
            self._running = asyncio.create_task(self._run(self._started))
        if self._started:
            await asyncio.shield(self._started)
        if self._process is None:
            raise Refused("busy", "The server's phone gateway is not running. Its log says why.")
        return self._process

    async def _run(self, started: asyncio.Future[None]) -> None:
        """Pages come back by themselves, and the first of them starts the next process."""
        process = ChildProcess[Event](Event, self._take)
        try:
            await process.start("server_stub.gateways.phone.process", self._settings)
            self._process = process
            started.set_result(None)
            log.info("The phone gateway has started, as process %d.", process.pid)
            await process.ended.wait()
            log.error("The phone gateway ended. It starts afresh when a phone reconnects.")
        except OSError:
            log.error("The phone gateway could not be started.")
        finally:
            running, self._process, self._started = self._process, None, None
            if not started.done():
                started.set_result(None)
            for connection in tuple(self._connections.values()):
                connection.abort()
            if running:
                await running.close()

    def _take(self, event: Event) -> None:
        if connection := self._connections.get(event.phone):
            if isinstance(event, Text):
                connection.put_text(event.json)
            else:
                connection.put_speech(event.opus)


def own_address(listen: str) -> str:
    if listen == "::":
        # A machine can listen on every IPv6 network and still have no ::1.
        return "127.0.0.1" if socket.has_dualstack_ipv6() else "::1"
    return "127.0.0.1" if listen == "0.0.0.0" else listen
