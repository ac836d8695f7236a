"""The one UDP port of all phones. test_voice_port.py runs these in a namespace."""

import asyncio
import contextlib
import re
import socket

from aioice import stun

from mcclient.audio import opus
from tests.rig.system import System, eventually, tone
from tests.server_stub.gateways.phone import browser, namespace, pages


class StunServer(asyncio.DatagramProtocol):
    """It says that every sender is behind a router."""

    def connection_made(self, transport):
        self.transport = transport

    def datagram_received(self, data, address):
        asked = stun.parse_message(data)
        answer = stun.Message(stun.Method.BINDING, stun.Class.RESPONSE, asked.transaction_id)
        answer.attributes["XOR-MAPPED-ADDRESS"] = "192.0.2.99", address[1]
        self.transport.sendto(bytes(answer), address)


async def test_all_phones_share_the_one_voice_port(tmp_path):
    assert namespace.is_inside()
    place, loop = (namespace.ADDRESS, 7401), asyncio.get_running_loop()
    helper, _ = await loop.create_datagram_endpoint(StunServer, (namespace.ADDRESS, 3478))
    phone = f'[phone]\nvoice_port = 7401\nice_servers = ["stun:{namespace.ADDRESS}:3478"]'
    system = System(tmp_path, settings=browser.SETTINGS + phone)
    system.start()
    async with contextlib.AsyncExitStack() as stack:
        stack.callback(helper.close)
        stack.push_async_callback(system.close)
        http = await stack.enter_async_context(pages.http_for(system))

        async def connect(name):
            link = pages.link_for(system, name)
            page = await pages.Page.open(http, await pages.enrol(http, link))
            rtc = await pages.Rtc.connect(page)
            stack.push_async_callback(rtc.peer.close)
            offered = re.findall(r"a=candidate:.* (\S+) (\d+) typ", rtc.answer)
            assert offered == [(namespace.ADDRESS, "7401"), ("192.0.2.99", "7401")]
            return page, rtc

        (gone, _), (_, ann), (_, bob) = await asyncio.gather(*map(connect, ("cy", "ann", "bob")))
        sockets = pages.gateway_of(system).net_connections("udp")
        assert [each.laddr for each in sockets if each.laddr.ip == place[0]] == [place]

        # Neither a phone that leaves nor packets that are nobody's disturb the rest.
        await gone.socket.close()
        with socket.socket(type=socket.SOCK_DGRAM) as stray:
            check = bytes(stun.Message(stun.Method.BINDING, stun.Class.REQUEST))
            for packet in (b"", b"\0\1", b"\1\1" * 12, b"\x80" * 40, check, check + b"\0\6\0\1"):
                stray.sendto(packet, place)
        boss = await system.connect("boss", dispatcher=True)
        speech = {name: opus.encode_all(tone(0.2, hz)) for name, hz in (("ann", 400), ("bob", 900))}
        calls = [await boss.start_call(participants=[name]) for name in speech]
        for call, packets in zip(calls, speech.values(), strict=True):
            await eventually(lambda call=call: len(call.participants) == 2)
            await call.talk_opus(packets)
        for rtc, packets in zip((ann, bob), speech.values(), strict=True):
            await eventually(lambda rtc=rtc, packets=packets: len(rtc.received) >= len(packets))
            assert [packet.payload for packet in rtc.received] == packets
    assert "Traceback" not in system.log()


async def test_a_voice_port_that_is_taken_is_reported_and_another_serves(tmp_path):
    assert namespace.is_inside()
    system = System(tmp_path, settings=browser.SETTINGS + "[phone]\nvoice_port = 7402")
    system.start()
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((namespace.ADDRESS, 7402))
        async with pages.http_for(system) as http:
            link = pages.link_for(system, "ann")
            rtc = await pages.Rtc.connect(
                await pages.Page.open(http, await pages.enrol(http, link))
            )
            await rtc.peer.close()
    await system.close()
    assert "voice_port 7402 cannot be used" in system.log()
