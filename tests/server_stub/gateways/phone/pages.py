"""Stand-ins for the page, which speak its protocol with no browser."""

import asyncio
import contextlib
import json
import time

import aiohttp
import psutil

from server_stub.store.accounts import Accounts
from tests.rig.system import eventually
from tests.server_stub.gateways.phone import namespace


def link_for(system, name, lifetime_s=600):
    if not system.profile_path(name).exists():
        system.add_user(name)
    with contextlib.closing(system.folder.connect()) as connection:
        code = Accounts(connection).issue_enrolment(system.id(name), time.time() + lifetime_s)
    return system.folder.enrolment_address(code)


def revoke(system, name):
    with contextlib.closing(system.folder.connect()) as connection:
        Accounts(connection).renew(system.id(name))


def gateway_of(system):
    children = psutil.Process(system.process.pid).children()
    with contextlib.suppress(psutil.Error):
        return next(
            (c for c in children if "server_stub.gateways.phone.process" in c.cmdline()), None
        )


def http_for(system):
    base = system.folder.enrolment_address("").removesuffix("#")
    return aiohttp.ClientSession(base, connector=aiohttp.TCPConnector(ssl=False, limit=0))


async def enrol(http, link):
    async with http.post("enrol", json={"code": link.partition("#")[2]}) as response:
        return await response.json()


class Page:
    def __init__(self, socket):
        self.socket = socket
        self.told, self.speech, self.view = [], [], {}
        self.reading = asyncio.create_task(self._read())
        self._requests = 0

    @classmethod
    async def open(cls, http, identity, *, wait=True):
        page = cls(await http.ws_connect("socket"))
        await page.socket.send_json({"version": 1, **identity})
        if wait:
            await eventually(lambda: page.view.get("online"))
        return page

    async def send(self, kind, **fields):
        await self.socket.send_json({"type": kind, **fields})

    async def request(self, kind, **fields):
        self._requests = number = self._requests + 1
        await self.send(kind, request=number, **fields)
        return await self.next("result", request=number)

    async def next(self, kind, **fields):
        wanted = ({"type": kind} | fields).items()
        found = await eventually(lambda: [m for m in self.told if wanted <= m.items()])
        self.told.remove(found[0])
        return found[0]

    async def press_is(self, number, state):
        wanted = {"number": number, "state": state}.items()
        await eventually(lambda: wanted <= (self.view["press"] or {}).items())
        return self.view["press"]

    async def _read(self):
        async for frame in self.socket:
            if frame.type is aiohttp.WSMsgType.BINARY:
                self.speech.append(frame.data)
            elif frame.type is aiohttp.WSMsgType.TEXT:
                self.told.append(message := json.loads(frame.data))
                self.view = message if message["type"] == "view" else self.view


class Rtc:
    """A page's WebRTC side, which sends and keeps RTP packets as they are."""

    @classmethod
    async def connect(cls, page):
        assert namespace.is_inside()
        from aiortc import RTCConfiguration, RTCPeerConnection, RTCSessionDescription

        self = cls()
        self.received = []
        self.peer = peer = RTCPeerConnection(RTCConfiguration(iceServers=[]))
        self._audio = peer.addTransceiver("audio", "sendrecv")
        self._audio.receiver._handle_rtp_packet = self._keep
        await peer.setLocalDescription(await peer.createOffer())
        self.answer = (await page.request("offer", sdp=peer.localDescription.sdp))["value"]
        await peer.setRemoteDescription(RTCSessionDescription(self.answer, "answer"))
        await eventually(lambda: peer.connectionState == "connected")
        await page.send("path", via="webrtc")
        await page.send("ping")
        await page.next("pong")
        return self

    async def send(self, sequence, opus):
        from aiortc.rtp import RtpPacket

        sender = self._audio.sender
        packet = RtpPacket(96, 0, sequence % 65536, sequence * 960, sender._ssrc, opus)
        await sender.transport._send_rtp(packet.serialize())

    async def _keep(self, packet, arrival_time_ms):
        self.received.append(packet)
