"""The client's engine where it really runs: on the caller's loop, or in its own process."""

import asyncio
import os
import socket
import subprocess
import sys

import psutil
import pytest

from mcclient.audio.interface import ArmMicrophone, DeviceState, SoundCardChanged
from mcclient.media.host import start_engine
from mcclient.media.interface import (
    EngineRestarted,
    FloorState,
    OpenPath,
    Press,
    Release,
)
from mcclient.protocol.media import PathKeys
from mcclient.protocol.packets.rtcp import Pong
from mcclient.protocol.packets.srtp import PathCipher
from tests.rig.media import Loopback, User, eventually, frames, new_key
from tests.rig.relay import HOST
from tests.rig.sound import SoundRig, needs_sound_card


@pytest.fixture
async def net():
    async with Loopback() as loopback:
        yield loopback


def card_is_open(user, device):
    changes = user.of(SoundCardChanged)
    return changes and getattr(changes[-1], device).state is DeviceState.OPEN


@needs_sound_card
async def test_speech_goes_from_one_process_s_microphone_to_another_s_loudspeaker(net, monkeypatch):
    rig = net.enter_context(SoundRig())
    server, users = await net.server(), []
    for name, devices in (("ann", {"source": "mic"}), ("bob", {"sink": "ear"})):
        for variable, value in rig.env(**devices).items():
            monkeypatch.setenv(variable, value)
        users.append(await net.user(name, server, sound_card=True, tap=False))
    ann, bob = users
    server.open_call(ann, bob)
    ann.send(ArmMicrophone(True))
    await eventually(lambda: card_is_open(ann, "microphone") and card_is_open(bob, "loudspeaker"))

    def sending(command):
        loop = asyncio.get_running_loop()
        return lambda: loop.call_soon_threadsafe(ann.send, command)

    speech = rig.speech("Engine four, go ahead.")
    heard = await asyncio.to_thread(rig.say, speech, sending(Press(1, 1)), sending(Release(1)))

    await eventually(lambda: ann.ending(1) and bob.state is FloorState.IDLE)
    assert ann.ending(1).reason is None
    assert bob.engine.stats(1).packets_received == ann.engine.stats(1).packets_sent
    # How faithful it is depends on the machine's load, and is measured by the benchmarks.
    assert heard.ear.std() > heard.mouth.std() / 4


async def test_an_engine_that_dies_ends_its_presses_and_is_replaced(net):
    server = await net.server()
    ann, bob = await net.user("ann", server, sound_card=True), await net.user("bob", server)
    server.open_call(ann, bob)
    burst = ann.press(frames("ann", 500))
    await eventually(lambda: bob.heard)
    psutil.Process(ann.engine.pid).kill()
    await eventually(lambda: ann.of(EngineRestarted))
    assert ann.ending(burst).reason == "engine_failed"

    ann.send(OpenPath(*server.address, server.accept("ann"), "ann"))
    server.add(ann)
    await eventually(lambda: bob.state is FloorState.IDLE)
    bob.say(frames("bob", 3))
    await eventually(lambda: sorted(ann.heard) == frames("bob", 3))


@pytest.mark.parametrize("has_add_reader", [True, False])
async def test_only_the_servers_address_is_listened_to(net, monkeypatch, has_add_reader):
    def no_add_reader(*_):
        raise NotImplementedError

    def refused_once(udp, size):
        if udp is not server and refusals:
            raise refusals.pop()
        return recvfrom(udp, size)

    loop = asyncio.get_running_loop()
    recvfrom, refusals = loop.sock_recvfrom, [ConnectionResetError()]
    if not has_add_reader:  # As on Windows.
        monkeypatch.setattr(loop, "add_reader", no_add_reader)
        monkeypatch.setattr(loop, "sock_recvfrom", refused_once)
    server, other = (net.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2))
    server.bind((HOST, 0))
    server.setblocking(False)
    up, down, ann = new_key().secret, new_key().secret, User("ann", None)
    ann.tunnel_up = lambda packet: None
    engine = await start_engine(ann.on_event, sound_card=False)
    net.push_async_callback(engine.close)
    engine.send(OpenPath(*server.getsockname(), PathKeys(1, up, down), "ann"))
    cipher = PathCipher(PathKeys(1, down, up))

    for answering, transport in ((other, "websocket"), (server, "udp")):
        packet, address = await loop.sock_recvfrom(server, 100)
        answering.sendto(cipher.protect(Pong(cipher.unprotect(packet)[0].clock_us, 0)), address)
        await eventually(lambda: ann.transport == transport)  # noqa: B023
        assert answering is server or len(ann.events) == 1


async def test_a_trace_that_cannot_be_written_is_reported(tmp_path):
    with pytest.raises(FileNotFoundError, match="missing"):
        await start_engine(print, sound_card=True, trace=tmp_path / "missing" / "trace.pcap")


def test_both_engines_run_on_qts_loop_and_load_nothing_heavy():
    script = """
import asyncio, sys, qasync
from PySide6.QtCore import QCoreApplication
from tests.rig.media import Loopback, eventually, frames
async def main():
    async with Loopback() as net:
        server = await net.server()
        ann, bob = await net.user("ann", server, sound_card=True), await net.user("bob", server)
        server.open_call(ann, bob)
        ann.say(frames("ann", 3))
        await eventually(lambda: len(bob.heard) == 3 and bob.transport == "udp")
        print(sorted({"sounddevice", "aiortc", "av", "mcclient.audio.engine"} & set(sys.modules)))
with qasync.QEventLoop(QCoreApplication()) as loop:
    loop.run_until_complete(main())
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    assert (done.returncode, done.stdout.strip()) == (0, b"[]"), done.stderr.decode()
