"""One WebSocket between two servers, from either end."""

import asyncio
import logging
from collections.abc import Callable

from aiohttp import ClientWebSocketResponse, WSMsgType, web

from mcclient.protocol.features import encode_for
from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.codec import Decoder, MalformedMessage, UnsupportedMessage
from mcclient.protocol.messages.session import Goodbye
from mcclient.protocol.refusal import Refused, raise_if_refused
from mcclient.protocol.transport import FrameQueue
from server_stub.media.interface import ClosePath, OpenPath, Tunnelled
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
        self.queue = FrameQueue(socket, lambda: asyncio.get_running_loop().call_soon(self.close))

    def send(self, message: Message) -> None:
        if frame := encode_for(message, self.queue.features):
            self.queue.put(frame)

    async def greeting(self) -> bytes | str:
        frame = await self._socket.receive(GREETING_S)
        if frame.type is not WSMsgType.TEXT:
            raise ConnectionError("the link closed")
        return str(frame.data)

    def decode(self, frame: bytes | str) -> Message | None:
        """None for a later release's message that means nothing to us."""
        try:
            message = self._decoder.decode(frame)
        except UnsupportedMessage as error:
            log.debug("Skipped a message, perhaps of a newer server: %s", error)
            return None
        except MalformedMessage as error:
            raise Refused("bad_request", f"A message could not be read: {error}") from None
        if isinstance(message, Goodbye):
            raise_if_refused(message.refusal)
        return message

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
        offences: list[Refused] = []

        def apply(message: Message) -> None:
            try:
                receive(message)
            except MalformedMessage as error:
                log.debug("Skipped a message, perhaps of a newer server: %s", error)
            except Refused as refused:
                offences.append(refused)

        async for frame in self._socket:
            if self._on_close is None:
                return
            if frame.type is WSMsgType.BINARY:
                self._runner.send_media([Tunnelled(name, bytes(frame.data))])
            elif frame.type is WSMsgType.TEXT:
                if (message := self.decode(frame.data)) is None:
                    continue
                self._runner.note_received(name, message)
                self._runner.run(apply, message)
                if offences:
                    raise offences[0]
                if self._runner.needs_store:
                    await self._runner.wait_for_store()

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

    async def _close_socket(self) -> bool:
        await self.queue.drain(0.5)
        self.queue.close()
        return await self._socket.close()
