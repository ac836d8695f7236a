"""One WebSocket between two servers, from either end."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import ClientWebSocketResponse, WSMsgType, web

from mcclient.protocol.messages.base import CriteriaJson, Message
from mcclient.protocol.messages.codec import Decoder, MalformedMessage, UnsupportedMessage
from mcclient.protocol.messages.session import Goodbye
from mcclient.protocol.pieces import Pieces
from mcclient.protocol.refusal import Refused, raise_if_refused
from mcclient.protocol.transport import FrameQueue
from mcclient.protocol.window import Window
from server_stub.media.interface import ClosePath, OpenPath, Tunnelled
from server_stub.signalling.inbox import Inbox
from server_stub.signalling.runner import Runner

log = logging.getLogger(__name__)

HEARTBEAT_S = 3.0
GREETING_S = 10.0
MAX_MESSAGE_BYTES = 32 << 20


class Link:
    def __init__(
        self,
        socket: web.WebSocketResponse | ClientWebSocketResponse,
        decoder: Decoder,
        runner: Runner,
    ) -> None:
        self._socket = socket
        self._decoder = decoder
        self._runner = runner
        self._closing: asyncio.Future[bool] | None = None
        self._on_close: Callable[[], object] | None = None
        # Not at once, since the queue cuts off in the middle of the runner's deliveries.
        self.queue = FrameQueue(
            socket, lambda: asyncio.get_running_loop().call_soon(self.close), Window()
        )

    def send(self, message: Message) -> None:
        self.queue.send(message)

    async def greeting(self) -> bytes | str:
        async with asyncio.timeout(GREETING_S):
            while (frame := await self._socket.receive()).type in (WSMsgType.PING, WSMsgType.PONG):
                self.queue.take_control(frame)
        if frame.type is not WSMsgType.TEXT:
            raise ConnectionError("the link closed")
        return str(frame.data)

    def decode(self, frame: bytes | str) -> Message | None:
        """None for a later release's message that means nothing to us."""
        return self._decode(frame)[0]

    def open(self, path: OpenPath, opened: Callable[[], None], closed: Callable[[], None]) -> None:
        runner, name = self._runner, path.peer

        def on_close() -> None:
            runner.flush()
            del runner.send_queues[name]
            runner.send_media([ClosePath(name)])
            runner.run(closed)
            runner.flush()

        runner.flush()
        runner.send_queues[name], self._on_close = self.queue, on_close
        runner.send_media([path])
        with self.queue.initial_sync():
            runner.run(opened)
            runner.flush()

    async def carry(self, name: str, receive: Callable[[Message], None]) -> None:
        """Until the link ends. Raises `Refused` when either end finds the other out of order."""
        runner, inbox, pieces = self._runner, Inbox(self._runner.turns), Pieces(MAX_MESSAGE_BYTES)
        offence: asyncio.Future[Refused] = asyncio.get_running_loop().create_future()

        def apply(message: Message) -> None:
            try:
                receive(message)
            except MalformedMessage as error:
                log.debug("Skipped a message, perhaps of a newer server: %s", error)
            except Refused as refused:
                offence.set_result(refused)

        def handle(message: Message) -> Awaitable[None] | None:
            if self._on_close is None or offence.done():
                return None
            runner.note_received(name, message)
            runner.run(apply, message)
            return runner.store_wait()

        async def read() -> None:
            async for frame in self._socket:
                if self._on_close is None:
                    return
                if frame.type is WSMsgType.BINARY:
                    runner.send_media([Tunnelled(name, bytes(frame.data))])
                elif frame.type is not WSMsgType.TEXT:
                    self.queue.take_control(frame)
                elif (text := pieces.take(frame.data)) is not None:
                    message, criteria = self._decode(text)
                    if message:
                        inbox.put_message(message, len(text), criteria, handle)
                    if inbox.is_full:
                        await inbox.wait_until_served()
            await inbox.wait_until_served()

        reading = asyncio.create_task(read())
        ends: list[asyncio.Future[Any]] = [reading, offence]
        try:
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        finally:
            reading.cancel()
        if offence.done():
            raise offence.result()
        reading.result()

    def close(self) -> None:
        """The rules hear of it at once, however long the socket takes."""
        on_close, self._on_close = self._on_close, None
        if on_close:
            on_close()
        if self._closing is None:
            self._closing = asyncio.ensure_future(self._close_socket())

    async def wait_closed(self) -> None:
        self.close()
        assert self._closing
        await asyncio.shield(self._closing)

    def _decode(
        self, frame: bytes | str
    ) -> tuple[Message | None, asyncio.Future[CriteriaJson] | None]:
        try:
            message, criteria = self._runner.criteria.decode(self._decoder, frame)
        except UnsupportedMessage as error:
            log.debug("Skipped a message, perhaps of a newer server: %s", error)
            return None, None
        except MalformedMessage as error:
            raise Refused("bad_request", f"A message could not be read: {error}") from None
        if isinstance(message, Goodbye):
            raise_if_refused(message.refusal)
        return message, criteria

    async def _close_socket(self) -> bool:
        await self.queue.drain(0.5)
        self.queue.close()
        return await self._socket.close()
