"""The TCP port, and the limits on connections that have not signed in."""

import asyncio
import contextlib
import errno
import logging
import socket
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass

from aiohttp import web

from server_stub.config.errors import SetupError

log = logging.getLogger(__name__)

SIGN_IN_LIMIT_S = 30.0
MAX_CONNECTIONS_PER_USER = 128
"""More than the client library ever opens. Past it the user's oldest is closed."""
_FAIR_CHANCE_S = 2.0
"""At the limit, a connection older than this makes way for a new one."""


def port_error(error: OSError, address: str, port: int, protocol: str) -> SetupError:
    if error.errno == errno.EADDRINUSE:
        return SetupError(f"{protocol} port {port} is in use: is another server running on it?")
    return SetupError(f"Cannot listen on {address}, {protocol} port {port}: {error.strerror}")


@dataclass(slots=True)
class _Unauthenticated:
    arrived_s: float
    handshake: asyncio.Task[None]


class Listener:
    """Accepts by itself, since asyncio's server cannot count or end a handshake under way."""

    def __init__(
        self, address: str, port: int, tls: Callable[[str], ssl.SSLContext], limit: int
    ) -> None:
        """`tls` is given the address at which a connection reached the server."""
        self._tls = tls
        self._limit = limit
        self._unauthenticated: dict[web.RequestHandler, _Unauthenticated] = {}
        self._admitted: dict[str, list[web.RequestHandler]] = {}
        self.is_accepting = True
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        try:
            self._socket = socket.create_server(
                (address, port),
                family=family,
                backlog=4096,
                dualstack_ipv6=address == "::" and socket.has_dualstack_ipv6(),
            )
        except OSError as error:
            raise port_error(error, address, port, "TCP") from None
        self._socket.setblocking(False)

    def admit(self, request: web.BaseRequest, user: str | None = None) -> None:
        """This connection has shown who it is."""
        if self._unauthenticated.pop(request.protocol, None) and user:
            handlers = [each for each in self._admitted.get(user, ()) if each.transport]
            if len(handlers) >= MAX_CONNECTIONS_PER_USER and (oldest := handlers.pop(0).transport):
                oldest.abort()
            self._admitted[user] = [*handlers, request.protocol]

    async def serve(self, make_handler: Callable[[], web.RequestHandler]) -> None:
        try:
            await self._accept_all(make_handler)
        finally:
            self.is_accepting = False

    async def _accept_all(self, make_handler: Callable[[], web.RequestHandler]) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                connection, _ = await loop.sock_accept(self._socket)
            except OSError as error:
                log.warning("A connection could not be accepted: %s", error.strerror)
                self.is_accepting = False
                await asyncio.sleep(0.2)
                continue
            self.is_accepting = True
            while len(self._unauthenticated) >= self._limit and not self._make_room():
                await asyncio.sleep(0.05)
            handler = make_handler()
            handshake = asyncio.create_task(self._shake_hands(connection, handler))
            self._unauthenticated[handler] = _Unauthenticated(time.monotonic(), handshake)
            await asyncio.sleep(0)  # Those already in come before a flood of newcomers.

    def forget_closed(self) -> None:
        """This looks at every user, so it is for now and then."""
        self._admitted = {
            user: handlers
            for user, handlers in self._admitted.items()
            if any(each.transport for each in handlers)
        }

    def sweep(self) -> None:
        now_s = time.monotonic()
        for handler, newcomer in tuple(self._unauthenticated.items()):
            has_gone = newcomer.handshake.done() and handler.transport is None
            if has_gone or now_s - newcomer.arrived_s > SIGN_IN_LIMIT_S:
                self._drop(handler)

    def close(self) -> None:
        self._socket.close()
        for handler in tuple(self._unauthenticated):
            self._drop(handler)

    async def _shake_hands(self, connection: socket.socket, handler: web.RequestHandler) -> None:
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            tls = self._tls(connection.getsockname()[0])
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: handler, connection, ssl=tls, ssl_shutdown_timeout=1.0
            )
        except OSError:
            self._unauthenticated.pop(handler, None)
            with contextlib.suppress(OSError):
                connection.close()

    def _make_room(self) -> bool:
        self.sweep()
        if len(self._unauthenticated) >= self._limit:
            handler, oldest = next(iter(self._unauthenticated.items()))
            if time.monotonic() - oldest.arrived_s < _FAIR_CHANCE_S:
                return False
            self._drop(handler)
        return True

    def _drop(self, handler: web.RequestHandler) -> None:
        self._unauthenticated.pop(handler).handshake.cancel()
        if handler.transport:
            handler.transport.abort()
