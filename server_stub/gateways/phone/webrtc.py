"""One phone's WebRTC connection, with Opus passed through untouched.

aiortc does ICE, DTLS and SRTP. Its tracks are bypassed: they decode and encode again, and its
jitter buffer keeps a burst's last packets until the next burst. That takes a few of its private
names, which all stand in this file and in `voice_port.py`.
"""

import contextlib
import ipaddress
import re
import time
from collections.abc import Callable, Hashable
from typing import Any

import pylibsrtp
from aiortc import (
    RTCConfiguration,
    RTCIceServer,
    RTCPeerConnection,
    RTCRtpSender,
    RTCSessionDescription,
)
from aiortc.rtp import RtpPacket

from mcclient.protocol.refusal import Refused
from server_stub.gateways.phone.rtp_streams import Splicer
from server_stub.gateways.phone.voice_port import Address, use_shared_port

_OPUS = re.compile(r"^a=rtpmap:(\d+) opus/.*\n", re.MULTILINE | re.IGNORECASE)
_OPUS_WISHES = "useinbandfec=1;maxaveragebitrate=40000"


class WebRtcConnection:
    def __init__(
        self, ice_servers: list[dict[str, str]], hear: Callable[[int, bytes], None]
    ) -> None:
        servers = [
            RTCIceServer(e["urls"], e.get("username"), e.get("credential")) for e in ice_servers
        ]
        self._has_ice_servers = bool(servers)
        self._connection = RTCPeerConnection(RTCConfiguration(iceServers=servers))
        self._audio = self._connection.addTransceiver("audio", "sendrecv")
        codecs = RTCRtpSender.getCapabilities("audio").codecs
        self._audio.setCodecPreferences([c for c in codecs if c.mimeType == "audio/opus"])
        self._payload_type = 0
        self._splicer = Splicer()
        receiver: Any = self._audio.receiver
        count_for_reports = receiver._handle_rtp_packet

        async def receive(packet: RtpPacket, arrival_time_ms: int) -> None:
            hear(packet.sequence_number, packet.payload)
            receiver._handle_disconnect()  # Ends the decoder's thread, and nothing else.
            await count_for_reports(packet, arrival_time_ms)

        receiver._handle_rtp_packet = receive

    async def answer(self, offer: str, address: Address) -> str:
        """`address` is where the phone reached the server, so it is allowed and known to work."""
        try:
            ice = self._audio.sender.transport.transport.iceGatherer._connection
            await use_shared_port(ice, (_plain(address[0]), address[1]))
            if len(re.findall("^m=", offer, re.MULTILINE)) != 1 or not _OPUS.search(offer):
                raise ValueError("it must be for one stream of Opus")
            description = RTCSessionDescription(self._vet(offer), "offer")
            await self._connection.setRemoteDescription(description)
            await self._connection.setLocalDescription(await self._connection.createAnswer())
        except Exception as error:  # aiortc's parser raises all sorts.
            raise Refused("bad_media", f"The WebRTC offer cannot be used: {error}") from None
        answer = re.sub("^a=fmtp:.*\n", "", self._connection.localDescription.sdp, flags=re.M)
        self._payload_type = int(_OPUS.findall(answer)[0])
        return _OPUS.sub(rf"\g<0>a=fmtp:\1 {_OPUS_WISHES}\r\n", answer)

    async def send(self, source: Hashable, sequence: int, timestamp: int, opus: bytes) -> None:
        stamp = self._splicer.stamp(source, sequence, timestamp, opus, time.monotonic())
        if stamp is None:
            return
        sender = self._audio.sender
        packet = RtpPacket(
            self._payload_type,
            int(stamp.starts_speech),
            stamp.sequence,
            stamp.timestamp,
            sender._ssrc,
            opus,
        )
        with contextlib.suppress(ConnectionError, pylibsrtp.Error):
            await sender.transport._send_rtp(packet.serialize())

    async def close(self) -> None:
        await self._connection.close()

    def _vet(self, offer: str) -> str:
        """A page does not choose where the server sends: its checks show where it is.

        Only with STUN or TURN, when both ends may be behind NAT, are its candidates of use.
        """

        def is_kept(line: str) -> bool:
            if line.startswith("a=candidate:"):
                return self._has_ice_servers and " typ host" not in line
            return not line.startswith("a=end-of-candidates")

        return "".join(filter(is_kept, offer.splitlines(keepends=True)))


def _plain(address: str) -> str:
    """A socket that listens on IPv4 and IPv6 gives IPv4 addresses in IPv6 form."""
    return str(getattr(ipaddress.ip_address(address), "ipv4_mapped", None) or address)
