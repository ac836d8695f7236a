"""The path by which speech reaches a phone: WebRTC, or its socket."""

import asyncio
import importlib
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from server_stub.gateways.phone.webrtc import WebRtcConnection

_MAX_WAITING_PACKETS = 100
"""Past this, newer packets are dropped."""


class Downlink:
    def __init__(self, send_in_socket: Callable[[bytes], None]) -> None:
        self._send_in_socket = send_in_socket
        self.via = "none"
        self._webrtc: WebRtcConnection | None = None
        self._one_offer_at_a_time = asyncio.Lock()
        self._waiting = asyncio.Queue[tuple[Hashable, int, int, bytes]](_MAX_WAITING_PACKETS)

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
                await self._webrtc.send(*packet)

    def send(self, source: Hashable, sequence: int, timestamp: int, opus: bytes) -> None:
        if self.via == "socket":
            self._send_in_socket(opus)
        elif self.via == "webrtc" and not self._waiting.full():
            self._waiting.put_nowait((source, sequence, timestamp, opus))
