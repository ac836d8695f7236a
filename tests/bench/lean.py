"""One hand-made client: real TLS, WebSocket, SDP and SRTP, and as little else as will do.

It sends the server what the app would, and reads only what it must answer.
"""

import asyncio
import itertools
import math
import secrets
import struct
import time
from typing import NamedTuple

from mcclient.criteria import Fix
from mcclient.protocol import sdp, transport
from mcclient.protocol.features import Feature
from mcclient.protocol.media import SRTP_KEY_BYTES, PathKeys
from mcclient.protocol.messages import calls, codec, services, session, transmissions
from mcclient.protocol.messages.base import PROTOCOL_VERSION, Response
from mcclient.protocol.packets import keepalive, rtp
from mcclient.protocol.packets.floor import FloorMessage, FloorMessageType
from mcclient.protocol.packets.rtcp import Ping, Receipt
from mcclient.protocol.packets.srtp import PathCipher
from mcclient.protocol.reception import Reception
from mcclient.protocol.refusal import raise_if_refused
from mcclient.protocol.sdp import floor_sdp
from tests.bench.datagrams import reader

HEARTBEAT_S = 6.0
PATIENCE_S = 60
_TEXT, _CLOSE, _PING, _PONG = 1, 8, 9, 10
_FINAL = 0x80
_ANSWER = floor_sdp(100)
_READ = (
    session.Welcome,
    session.SignInComplete,
    calls.CallInvitation,
    calls.CallLeaveRequest,
    calls.CallReleaseRequest,
    transmissions.HeardNotify,
)
_WORTH_READING = tuple(b'{"type":"%s"' % codec.type_name(each).encode() for each in _READ)


class Plan(NamedTuple):
    user: str
    token: str
    at: tuple[float, float] | None = None
    step: tuple[float, float] = (0.0, 0.0)
    """Degrees from one fix to the next."""
    listens: bool = False
    """Whether it has its own UDP socket. The rest share one, which nobody reads."""
    sends_receipts: bool = False
    """Whoever talks to it must ask for that, since it reads its socket only once a second."""


class Lean(asyncio.Protocol):
    def __init__(self, plan, udp):
        self.plan, self.udp, self.at, self.step = plan, udp, plan.at, plan.step
        self.signed_in = asyncio.get_running_loop().create_future()
        self.is_up = False
        self.calls = {}
        """Each call's SDP, by group."""
        self.cipher = None
        self.heard_s = self.pinged_s = 0.0
        # Unix times, for the latest invitation.
        self.invited_s = self.dismissed_s = self.first_voice_s = self.told_talker_s = math.inf
        self.count = 0, math.inf
        """How many heard its last burst, and when it learnt that."""
        self.floor = None
        """Takes each floor message, while this client talks."""
        self.voice = []
        self._taken, self._packets = None, 0
        self._key = secrets.token_bytes(SRTP_KEY_BYTES)
        self._buffer, self._fragments = b"", []
        self._is_upgraded = False
        self._numbers = itertools.count(1)
        self._pending = {}

    def connection_made(self, tls):
        self._tls = tls
        headers = transport.credentials(self.plan.user, self.plan.token) | {
            "Host": "bench",
            "Upgrade": "websocket",
            "Connection": "Upgrade",
            "Sec-WebSocket-Version": "13",
            "Sec-WebSocket-Key": "A" * 22 + "==",
        }
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        tls.write(f"GET {transport.SIGNALLING_PATH} HTTP/1.1\r\n{lines}\r\n".encode())

    def connection_lost(self, error):
        self.is_up = False
        for future in (self.signed_in, *self._pending.values()):
            if not future.done():
                future.set_exception(ConnectionError(f"{self.plan.user} was cut off"))

    def data_received(self, data):
        self.heard_s = time.monotonic()
        data, at = self._buffer + data, 0
        if not self._is_upgraded and (end := data.find(b"\r\n\r\n")) >= 0:
            assert data.startswith(b"HTTP/1.1 101"), data
            self._is_upgraded, at = True, end + 4
            offer = sdp.write(sdp.describe_path(self._key))
            features = (Feature.TRANSMISSIONS,) * self.plan.sends_receipts
            self.send(
                session.Hello(PROTOCOL_VERSION, offer, self.at and self.fix(), features=features)
            )
        while self._is_upgraded and at + 2 <= len(data):
            size, start = data[at + 1], at + 2
            if size >= 126:
                start += 2 if size == 126 else 8
                size = int.from_bytes(data[at + 2 : start])
            if start + size > len(data):
                break
            opcode, body = data[at] & 0x0F, data[start : start + size]
            if opcode and data[at] & _FINAL:
                self._take(opcode, body)
            else:
                self._fragments.append(body)
                if data[at] & _FINAL:
                    body, self._fragments = b"".join(self._fragments), []
                    self._take(_TEXT, body)
            at = start + size
        self._buffer = data[at:]

    def fix(self):
        return Fix(*self.at, time.time(), 5.0, 36.0 if any(self.step) else 0.0, 90.0)

    def send(self, message):
        self._write(_TEXT, codec.encode(message))

    async def request(self, kind, **fields):
        number = next(self._numbers)
        self._pending[number] = asyncio.get_running_loop().create_future()
        self.send(kind(request=number, **fields))
        try:
            response = await asyncio.wait_for(self._pending[number], PATIENCE_S)
        finally:
            del self._pending[number]
        raise_if_refused(response.refusal)
        return response

    def leave(self, *, politely):
        if politely and self.is_up:
            self.send(session.Goodbye())
            self._tls.close()
        else:
            self._tls.abort()
        self.is_up = False

    def send_udp(self, item):
        try:
            self.udp.send(self.cipher.protect(item))
        except ConnectionRefusedError:  # The server has been killed.
            return

    def keep_alive(self, now_s, in_call_s):
        """The app's WebSocket heartbeat and UDP pings."""
        if now_s - self.heard_s >= HEARTBEAT_S:
            self.heard_s = now_s
            self._write(_PING, b"")
        if now_s - self.pinged_s >= (in_call_s if self.calls else keepalive.IDLE_INTERVAL_S):
            self.pinged_s = now_s
            self.send_udp(Ping(0, hears_udp=True))

    def read_udp(self, *, keep):
        """With `keep`, the voice packets' headers and times of arrival go to `voice`."""
        for packets, sizes, arrived_s in reader.read(self.udp):
            is_voice = packets[:, 1] & 0x7F == rtp.OPUS_PAYLOAD_TYPE
            self._packets += int(is_voice.sum())
            for row in (~is_voice).nonzero()[0]:
                for item in self.cipher.unprotect(packets[row, : sizes[row]].tobytes()):
                    if isinstance(item, FloorMessage):
                        self._take_floor(item, float(arrived_s[row]))
            if self.first_voice_s == math.inf:
                since = is_voice & (arrived_s > self.invited_s)
                self.first_voice_s = float(arrived_s[since].min(initial=math.inf))
            if keep:
                self.voice.append((packets[is_voice, :16], arrived_s[is_voice]))

    def _take_floor(self, message, arrived_s):
        if (
            message.kind is FloorMessageType.TAKEN
            and self.invited_s < arrived_s < self.told_talker_s
        ):
            self.told_talker_s = arrived_s
        if message.kind is FloorMessageType.TAKEN and message.transmission:
            self._taken = message
        elif message.kind is FloorMessageType.IDLE and self._taken and self.plan.sends_receipts:
            self.send_udp(Receipt(self._taken.burst_ssrc, Reception(self._packets)))
            self._taken, self._packets = None, 0
        if self.floor:
            self.floor(message)

    def _write(self, opcode, body):
        # A mask of zeros costs us nothing, and the server as much as any other.
        if len(body) < 126:
            head = struct.pack("!BB4x", 0x80 | opcode, 0x80 | len(body))
        elif len(body) < 1 << 16:
            head = struct.pack("!BBH4x", 0x80 | opcode, 0xFE, len(body))
        else:
            head = struct.pack("!BBQ4x", 0x80 | opcode, 0xFF, len(body))
        if not self._tls.is_closing():
            self._tls.write(head + body)

    def _take(self, opcode, body):
        if opcode == _PING:
            self._write(_PONG, body)
        elif opcode == _CLOSE:
            self._tls.close()
        elif opcode == _TEXT and (self._pending or body.startswith(_WORTH_READING)):
            self._answer(codec.FROM_SERVER.decode(body))

    def _answer(self, message):
        user = self.plan.user
        match message:
            case calls.CallInvitation(group_id=group):
                self.invited_s = time.time()
                self.dismissed_s = self.first_voice_s = self.told_talker_s = math.inf
                self.calls[group] = message.service.call.sdp
                about = {"user": user, "group_id": group, "sdp_answer": _ANSWER}
                self.send(calls.CallAnswer(**about, sends_receipts=self.plan.sends_receipts))
            case calls.CallLeaveRequest(group_id=group):
                self.dismissed_s = time.time()
                self.calls.pop(group, None)
                self.send(calls.CallLeaveResponse(user=user, group_id=group))
            case calls.CallReleaseRequest(group_id=group):
                self.calls.pop(group, None)
                self.send(calls.CallReleaseResponse(user=user, group_id=group))
            case transmissions.HeardNotify(missed=dict()):
                self.count = message.heard_count, time.monotonic()
            case session.Welcome():
                answer = sdp.read(message.sdp_answer)
                self.cipher = PathCipher(PathKeys(answer.ssrc, self._key, answer.path_key()))
                self.send_udp(Ping(0, hears_udp=True))
            case session.SignInComplete():
                self.is_up, self.pinged_s = True, time.monotonic()
                self.signed_in.set_result(None)
            case services.RequestReturn(refusal=None):
                pass  # The response follows.
            case Response() if message.request in self._pending:
                self._pending[message.request].set_result(message)
