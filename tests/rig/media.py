"""Real media engines with this file in the place of signalling.

`Simulation` joins them by a seeded network on a hand-driven clock. `Loopback` runs the servers'
engines in their own processes, over real UDP.
"""

import asyncio
import contextlib
import heapq
import itertools
import random
import secrets
import socket

from mcclient.media import host as client_host
from mcclient.media import interface as client
from mcclient.media.engine import Engine as ClientEngine
from mcclient.protocol.media import SRTP_KEY_BYTES, CallKey, CallMedia, PathKeys
from server_stub.media import host as server_host
from server_stub.media import interface as server
from server_stub.media.engine import Engine as ServerEngine
from tests.rig.relay import HOST, Impairment


def new_key(number=0):
    return CallKey(number, secrets.token_bytes(SRTP_KEY_BYTES))


def frames(label, count):
    """Distinct packets with the first byte of 20 ms of Opus."""
    return [b"\xf8" + f"{label} {index}".encode() for index in range(count)]


class _Recorder:
    def __init__(self):
        self.events = []

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]


class User(_Recorder):
    """A client's engine. `send` is set by the network that it is on."""

    def __init__(self, name, home):
        super().__init__()
        self.name, self.home = name, home
        self._bursts = itertools.count(1)

    def on_event(self, event):
        if isinstance(event, client.Tunnelled):
            self.tunnel_up(event.packet)
        else:
            self.events.append(event)

    @property
    def floor(self):
        return next(iter(self.of(client.FloorChanged)[::-1]), None)

    @property
    def state(self):
        return self.floor and self.floor.state

    @property
    def transport(self):
        return next((event.transport for event in self.of(client.PathChanged)[::-1]), None)

    @property
    def heard(self):
        return [frame.payload for frame in self.of(client.VoiceFrame)]

    @property
    def warnings(self):
        return [warning.reason for warning in self.of(client.BurstWarning)]

    def ending(self, burst):
        return next((end for end in self.of(client.BurstEnded) if end.burst == burst), None)

    def press(self, speech=(), *, call_no=1, priority=None):
        burst = next(self._bursts)
        self.send(client.Press(burst, call_no, client.Source.FEED, priority))
        self.send(client.FeedOpus(burst, list(speech)))
        return burst

    def say(self, speech, **options):
        burst = self.press(speech, **options)
        self.send(client.Release(burst))
        return burst


class Server(_Recorder):
    """A server's engine. `send` and `address` are set by the network that it is on."""

    def __init__(self):
        super().__init__()
        self.tunnels = {}
        self.keys = {}
        self._ssrcs = itertools.count(1)

    def on_event(self, event):
        if isinstance(event, server.Tunnelled):
            self.tunnels[event.peer](event.packet)
        else:
            self.events.append(event)

    @property
    def talkers(self):
        return [event.user for event in self.of(server.TalkerChanged)]

    def accept(self, peer):
        """Opens a path, and returns the far end's keys."""
        keys = PathKeys(next(self._ssrcs), new_key().secret, new_key().secret)
        self.send(server.OpenPath(peer, keys))
        return PathKeys(keys.ssrc, keys.receive_key, keys.send_key)

    def open_call(self, *users, call_no=1, start=True, **settings):
        self.keys[call_no] = new_key()
        self.send(server.OpenCall(call_no, self.keys[call_no], **settings))
        for user in users:
            self.add(user, call_no=call_no)
        if start:
            self.send(server.StartMedia(call_no))

    def add(self, user, *, call_no=1, sealing=None, burst=None, catch_up_s=None, **rights):
        self.send(server.AddParticipant(call_no, user.name, **rights))
        media = CallMedia(call_no, (self.keys[call_no],), queueing=True)
        user.send(client.JoinCall(media, rights.get("priority", 0), sealing, burst, catch_up_s))

    def share_call(self, partner, *users, call_no=1, there=7, **rights):
        """Brings a partner's users into a call, which has the number `there` on the partner."""
        upstream = server.Upstream("primary", call_no, (self.keys[call_no],))
        partner.open_call(call_no=there, upstream=upstream)
        for user in users:
            self.send(server.AddParticipant(call_no, user.name, via="partner", **rights))
            partner.add(user, call_no=there, **rights)


class Link:
    """How the simulated network treats one client's packets, or one partner link's."""

    def __init__(self):
        self.up, self.down = Impairment(delay_s=0.005), Impairment(delay_s=0.005)
        self.tunnel_open = True

    def impair(self, **settings):
        self.up, self.down = Impairment(**settings), Impairment(**settings)

    def cut(self):
        self.up.blocked = self.down.blocked = True
        self.tunnel_open = False


class _SimulatedWire:
    def __init__(self, simulation, address):
        self._simulation, self._address = simulation, address

    def resolve(self, address):
        return address

    def send(self, packet, address):
        self._simulation.transmit(packet, self._address, address)

    def prepare(self, addresses):
        return lambda packet: [self.send(packet, address) for address in addresses]


class Simulation:
    TUNNEL_DELAY_S = 0.01

    def __init__(self, seed=0):
        self.now = 1000.0
        self.datagrams = []
        """Each one offered to the network: source, destination and bytes."""
        self._chance = random.Random(seed)
        self._pending = []
        self._order = itertools.count()
        self._tickers = []
        self._receivers = {}
        self._impairments = {}

    def call(self, *names, **settings):
        """A server and its users, all in call 1 with their paths on UDP."""
        home = self.server()
        users = [self.user(name, home) for name in names]
        home.open_call(*users, **settings)
        self.run(0.1)
        return home, *users

    def server(self, trace=None):
        host = Server()
        host.address = ("server", next(self._order))
        engine = ServerEngine(_SimulatedWire(self, host.address), host.on_event, trace)
        host.send = lambda command: engine.apply(command, self.now)
        self._receivers[host.address] = lambda data, source: engine.receive(data, source, self.now)
        self._tickers.append((engine, lambda: engine.tick(self.now)))
        return host

    def user(self, name, home, *, audio=None, trace=None):
        user = User(name, home)
        user.link = Link()

        def send_udp(packet):
            self.transmit(packet, user.address, home.address)

        user.engine = ClientEngine(user.on_event, send_udp, lambda: self.now, bool, audio, trace)
        user.send = user.engine.apply
        user.tunnel_up = self._tunnel(user.link, lambda p: home.send(server.Tunnelled(name, p)))
        home.tunnels[name] = self._tunnel(user.link, lambda p: user.send(client.Tunnelled(p)))
        self._tickers.append((user.engine, user.engine.tick))
        self.move(user)
        user.keys = home.accept(name)
        user.send(client.OpenPath(*home.address, user.keys, name))
        user.send(client.Tap(True))
        return user

    def move(self, user):
        """Gives the user a new address. Packets to the old one are lost."""
        self._receivers.pop(getattr(user, "address", None), None)
        user.address = (user.name, next(self._order))
        self._receivers[user.address] = lambda data, _: user.engine.receive(data, by_udp=True)
        self._connect(user.address, user.home.address, user.link)

    def trunk(self, primary, partner):
        link = Link()
        self._connect(partner.address, primary.address, link)
        primary.tunnels["partner"] = self._tunnel(
            link, lambda packet: partner.send(server.Tunnelled("primary", packet))
        )
        partner.tunnels["primary"] = self._tunnel(
            link, lambda packet: primary.send(server.Tunnelled("partner", packet))
        )
        partner.send(server.OpenPath("primary", primary.accept("partner"), primary.address))
        return link

    def transmit(self, packet, source, destination):
        self.datagrams.append((source, destination, packet))
        impairment = self._impairments.get((source, destination), Impairment)()
        for delay_s in impairment.delays(self._chance):
            self._later(delay_s, lambda: self._deliver(packet, source, destination))

    def run(self, seconds):
        end = self.now + seconds
        while True:
            deadline, tick = min(((e.deadline, t) for e, t in self._tickers), key=lambda x: x[0])
            arrival = self._pending[0][0] if self._pending else end + 1
            if min(deadline, arrival) > end:
                self.now = end
                return
            self.now = max(self.now, min(deadline, arrival))
            if arrival <= self.now:
                heapq.heappop(self._pending)[2]()
            else:
                tick()

    def until(self, condition, limit_s=10.0):
        """Returns how long it took."""
        start = self.now
        while not condition():
            assert self.now - start < limit_s, f"it did not happen within {limit_s} s"
            self.run(0.005)
        return self.now - start

    def _connect(self, near, far, link):
        self._impairments[near, far] = lambda: link.up
        self._impairments[far, near] = lambda: link.down

    def _tunnel(self, link, deliver):
        def carry(packet):
            if link.tunnel_open:
                self._later(self.TUNNEL_DELAY_S, lambda: deliver(packet))

        return carry

    def _deliver(self, packet, source, destination):
        if destination in self._receivers:
            self._receivers[destination](packet, source)

    def _later(self, delay_s, action):
        heapq.heappush(self._pending, (self.now + delay_s, next(self._order), action))


def free_udp_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


async def eventually(condition, limit_s=30.0):
    async with asyncio.timeout(limit_s):
        while not condition():
            await asyncio.sleep(0.005)


class Loopback(contextlib.AsyncExitStack):
    async def server(self, trace=None):
        host = Server()
        host.address = (HOST, free_udp_port())
        host.engine = await server_host.start_engine(*host.address, host.on_event, trace=trace)
        self.push_async_callback(host.engine.close)
        host.send = lambda command: host.engine.send([command])
        return host

    async def user(self, name, home, *, port=None, sound_card=False, trace=None, tap=True):
        user = User(name, home)
        user.engine = await client_host.start_engine(
            user.on_event, sound_card=sound_card, trace=trace
        )
        self.push_async_callback(user.engine.close)
        user.send = user.engine.send
        user.tunnel_up = lambda packet: home.send(server.Tunnelled(name, packet))
        home.tunnels[name] = lambda packet: user.send(client.Tunnelled(packet))
        user.send(client.OpenPath(HOST, port or home.address[1], home.accept(name), name))
        user.send(client.Tap(tap))
        return user

    def trunk(self, primary, partner):
        primary.tunnels["partner"] = lambda p: partner.send(server.Tunnelled("primary", p))
        partner.tunnels["primary"] = lambda p: primary.send(server.Tunnelled("partner", p))
        partner.send(server.OpenPath("primary", primary.accept("partner"), primary.address))
