"""A relay on loopback that stands for a bad network between clients and one server.

async with Relay(("127.0.0.1", port), seed=1, tcp=True) as relay:
    ...                                     # clients use relay.port in place of port
    relay.impair(loss=0.1, jitter_s=0.04)   # both ways; or set relay.up and relay.down
    relay.block(); relay.unblock()          # UDP only
    relay.rebind()                          # the server sees every client at a new address
"""

import asyncio
import contextlib
import random
import socket
from dataclasses import dataclass

HOST = "127.0.0.1"


@dataclass
class Impairment:
    """What happens to datagrams that go one way."""

    loss: float = 0.0
    duplication: float = 0.0
    delay_s: float = 0.0
    jitter_s: float = 0.0
    """Each datagram is delayed by up to this much more, and so may overtake another."""
    blocked: bool = False

    def delays(self, chance):
        """The delay of each copy that arrives."""
        if self.blocked or chance.random() < self.loss:
            return []
        copies = 2 if chance.random() < self.duplication else 1
        return [self.delay_s + chance.uniform(0, self.jitter_s) for _ in range(copies)]


class Relay:
    def __init__(self, server, *, seed=0, tcp=False):
        self.up = Impairment()
        self.down = Impairment()
        self.seen_up = 0
        self.seen_down = 0
        """Datagrams offered each way, whether or not they were let through."""
        self.tcp_bits_per_s = None
        """Each way. What waits for it lies in buffers, as on a real slow link."""
        self.tcp_bytes = 0
        self._server = server
        self._tcp = tcp
        self._chance_up = random.Random(f"{seed} up")
        self._chance_down = random.Random(f"{seed} down")
        self._backs = {}
        self._listener = None
        self._streams = set()
        self._tcp_flows = asyncio.Event()
        self._tcp_flows.set()

    async def __aenter__(self):
        self._loop = asyncio.get_running_loop()
        while True:
            self._front = self._open(self._from_client)
            self.port = self._front.getsockname()[1]
            try:
                if self._tcp:
                    self._listener = await asyncio.start_server(self._splice, HOST, self.port)
                return self
            except OSError:  # That number is free for UDP only.
                self._close(self._front)

    async def __aexit__(self, *_):
        if self._listener:
            self._listener.close()
        self.drop_tcp()
        self.thaw_tcp()
        self.rebind()
        self._close(self._front)
        await asyncio.sleep(0)

    def impair(self, **settings):
        self.up, self.down = Impairment(**settings), Impairment(**settings)

    def block(self, *, up=True, down=True):
        self.up.blocked, self.down.blocked = up, down

    def unblock(self):
        self.block(up=False, down=False)

    def rebind(self):
        """As when a NAT forgets its mappings: what the server sends to the old ones is lost."""
        for back in self._backs.values():
            self._close(back)
        self._backs.clear()

    def freeze_tcp(self):
        """Connections stay open and carry nothing, as on a link that has gone silent."""
        self._tcp_flows.clear()

    def thaw_tcp(self):
        self._tcp_flows.set()

    def drop_tcp(self):
        for writer in list(self._streams):
            writer.transport.abort()

    def _open(self, on_datagram):
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        udp.bind((HOST, 0))
        udp.setblocking(False)

        def read():
            with contextlib.suppress(BlockingIOError):
                on_datagram(*udp.recvfrom(65536))

        self._loop.add_reader(udp.fileno(), read)
        return udp

    def _close(self, udp):
        self._loop.remove_reader(udp.fileno())
        udp.close()

    def _from_client(self, packet, client):
        self.seen_up += 1
        if client not in self._backs:
            self._backs[client] = self._open(lambda reply, _: self._from_server(reply, client))
        self._pass(self.up.delays(self._chance_up), self._backs[client], packet, self._server)

    def _from_server(self, packet, client):
        self.seen_down += 1
        self._pass(self.down.delays(self._chance_down), self._front, packet, client)

    def _pass(self, delays, udp, packet, address):
        def send():
            with contextlib.suppress(OSError):
                udp.sendto(packet, address)

        for delay_s in delays:
            if delay_s:
                self._loop.call_later(delay_s, send)
            else:
                send()

    async def _splice(self, client_reader, client_writer):
        try:
            server_reader, server_writer = await asyncio.open_connection(*self._server)
        except OSError:
            client_writer.close()
            return
        self._streams |= {client_writer, server_writer}
        await asyncio.gather(
            self._copy(client_reader, server_writer), self._copy(server_reader, client_writer)
        )

    async def _copy(self, reader, writer):
        with contextlib.suppress(OSError):
            while data := await reader.read(1400 if self.tcp_bits_per_s else 65536):
                if self.tcp_bits_per_s:
                    await asyncio.sleep(8 * len(data) / self.tcp_bits_per_s)
                self.tcp_bytes += len(data)
                await self._tcp_flows.wait()
                writer.write(data)
                await writer.drain()
        await self._tcp_flows.wait()
        self._streams.discard(writer)
        writer.close()
