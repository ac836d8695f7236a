"""One user's WebSocket: its frames, its rate limit, and whether it is still alive."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import NamedTuple

from aiohttp import WSMsgType, web

from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.session import Goodbye
from mcclient.protocol.pieces import Pieces
from mcclient.protocol.refusal import Refusal
from server_stub.rules.base.token_bucket import TokenBucket
from server_stub.rules.directory.account import Account
from server_stub.rules.directory.users import Person
from server_stub.signalling.send_queue import SendQueue

PING_AFTER_S = 8.0
DEAD_AFTER_S = 16.0
_REASSURE_AFTER_S = 4.0
"""A client pings after 6 s of silence. A pong in answer to its fix spares both ends the ping."""
BURST_S = 5.0
"""A user may spend this many seconds' worth of requests at once."""
_BYTES_PER_REQUEST = 10_000
_LONGEST_PAUSE_S = 2.0
_PACKETS_PER_S = 1000.0
_OTHER_FRAMES_PER_S = 2000.0
"""Pieces, pings and pongs, which are slowed down but never dropped."""
_MAX_PACKET_BYTES = 4096
_PARTING_S = 1.0
_ANSWER_S = 2.0
_FRAMES_PER_TURN = 16


class Packet(NamedTuple):
    """Of the media path, while UDP is blocked."""

    data: bytes


class Connection:
    def __init__(
        self,
        request: web.Request,
        socket: web.WebSocketResponse,
        account: Account,
        token_hash: bytes,
        requests_per_s: float,
        message_bytes: int = 8_000_000,
    ) -> None:
        self._transport = request.transport
        self._socket = socket
        self.account = account
        self.person: Person | None = None
        """Set by signing in."""
        self.sdp_offer = ""
        self.token_hash = token_hash
        self.queue = SendQueue(socket, self._transport, self.abort)
        self.is_over = False
        self._frames = 0
        self._question: bytes | None = None
        """The payload of a ping whose pong `answers` awaits."""
        self._pieces = Pieces(message_bytes)
        self._heard_s = time.monotonic()
        self._requests_per_s = requests_per_s
        self._requests = TokenBucket(requests_per_s, requests_per_s * BURST_S, self._heard_s)
        self._packets = TokenBucket(_PACKETS_PER_S, _PACKETS_PER_S, self._heard_s)
        self._other_frames = TokenBucket(_OTHER_FRAMES_PER_S, _OTHER_FRAMES_PER_S, self._heard_s)

    async def frames(self) -> AsyncIterator[str | bytes | Packet]:
        """Each message's JSON, whole. Raises `Refused` for one that is too long."""
        async for frame in self._socket:
            self._heard_s = now_s = time.monotonic()
            if self.is_over:
                return
            self._frames += 1
            if self._frames % _FRAMES_PER_TURN == 0:
                await asyncio.sleep(0)  # Frames that have already arrived are read at once.
            if frame.type is WSMsgType.TEXT:
                if now_s - self.queue.used_s > _REASSURE_AFTER_S:
                    self.queue.reassure(now_s)
                text = frame.data
                if text[:1] == "{" or (text := self._pieces.take(text)) is not None:
                    yield text
                    continue
            elif frame.type is WSMsgType.BINARY:
                if not self._packets.spend(1, now_s):
                    await asyncio.sleep(1 / _PACKETS_PER_S)
                elif len(frame.data) <= _MAX_PACKET_BYTES:
                    yield Packet(bytes(frame.data))
                continue
            if frame.type is WSMsgType.PONG and frame.data == self._question:
                self._question = None
            self.queue.take_control(frame)
            if not self._other_frames.spend(1, now_s):
                await asyncio.sleep(1 / _OTHER_FRAMES_PER_S)

    async def pace(self, frame: str | bytes) -> bool:
        """Whether it is within the rate. If not it waits, since reading it is itself a cost."""
        bulk = len(frame) // _BYTES_PER_REQUEST
        if self._requests.spend(1 + bulk, self._heard_s):
            return True
        await asyncio.sleep(min((0.25 + bulk) / self._requests_per_s, _LONGEST_PAUSE_S))
        return False

    def send(self, message: Message) -> None:
        self.queue.send(message)

    def is_silent(self, now_s: float) -> bool:
        return now_s - self._heard_s > PING_AFTER_S

    def check_alive(self, _: object = None) -> None:
        silent_s = time.monotonic() - self._heard_s
        if silent_s > DEAD_AFTER_S:
            self.abort()
        elif silent_s > PING_AFTER_S:
            self.queue.put_urgent(b"", WSMsgType.PING)

    async def answers(self) -> bool:
        """Whether its client is there at this moment.

        Only a pong shows that. A socket that was closed out of coverage still delivers what it had.
        """
        asked_s = time.monotonic()
        self._question = self._question or b"?%f" % asked_s
        self.queue.put_urgent(self._question, WSMsgType.PING)
        while not self.is_over and time.monotonic() - asked_s < _ANSWER_S:
            await asyncio.sleep(_ANSWER_S / 40)
            if self._question is None:
                return not self.is_over
        return False

    def dismiss(self, refusal: Refusal) -> None:
        """The client closes on reading this, and is cut off if it does not."""
        self.is_over = True
        self.send(Goodbye(refusal))
        asyncio.get_running_loop().call_later(_PARTING_S, self.abort)

    async def close(self) -> None:
        """It leaves no reference cycle, since collecting thousands would stall everyone else."""
        await self.queue.drain(_PARTING_S)
        self.queue.close()
        await self._socket.close()
        error = self._socket.exception()
        while error:
            error.__traceback__, error = None, error.__context__

    def abort(self) -> None:
        self.is_over = True
        if self._transport:
            self._transport.abort()
