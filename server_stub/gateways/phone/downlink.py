"""Speech on its way to a phone."""

import asyncio
import importlib
import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from mcclient import Call, Client, VoicePacket
from mcclient.formats.opus_packet import packet_samples

if TYPE_CHECKING:
    from server_stub.gateways.phone.webrtc import WebRtcConnection

_TURN_OVER_S = 0.3
_MAX_WAITING_PACKETS = 100
"""Past this, newer packets are dropped."""


class Downlink:
    """A phone gets one stream, so it hears one call at a time: the one in front comes first."""

    def __init__(self, me: Client, send_in_socket: Callable[[bytes], None]) -> None:
        self._me = me
        self._send_in_socket = send_in_socket
        self.via = "none"
        self._webrtc: WebRtcConnection | None = None
        self._one_offer_at_a_time = asyncio.Lock()
        self._waiting: asyncio.Queue[VoicePacket] = asyncio.Queue(_MAX_WAITING_PACKETS)
        self._playing: Call | None = None
        self._played_s = -math.inf
        me.tap_voice(self._take)

    async def connect(
        self,
        offer: str,
        address: tuple[str, int],
        ice_servers: list[dict[str, str]],
        hear: Callable[[int, bytes], None],
    ) -> str:
        """Replaces any earlier WebRTC connection, and returns the answer."""
        async with self._one_offer_at_a_time:
            await self.disconnect()
            # aiortc is slow to load, and the phone can talk through its socket meanwhile.
            module = await asyncio.to_thread(
                importlib.import_module, "server_stub.gateways.phone.webrtc"
            )
            webrtc: WebRtcConnection = module.WebRtcConnection(ice_servers, hear)
            self._webrtc = webrtc
            return await webrtc.answer(offer, address)

    async def disconnect(self) -> None:
        webrtc, self._webrtc = self._webrtc, None
        if webrtc:
            await webrtc.close()

    async def run(self) -> None:
        while True:
            packet = await self._waiting.get()
            if self._webrtc:
                source = packet.call.group_id, packet.ssrc
                await self._webrtc.send(source, packet.sequence, packet.timestamp, packet.opus)

    def _take(self, packet: VoicePacket) -> None:
        now_s = time.monotonic()
        is_free = now_s - self._played_s > _TURN_OVER_S
        has_turn = is_free or packet.call in (self._playing, self._me.selected_call)
        if not has_turn or not packet_samples(packet.opus):
            return
        self._playing, self._played_s = packet.call, now_s
        if self.via == "socket":
            self._send_in_socket(packet.opus)
        elif self.via == "webrtc" and not self._waiting.full():
            self._waiting.put_nowait(packet)
