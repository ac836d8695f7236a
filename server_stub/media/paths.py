"""The server's media paths: whose packet is this, and which way does a packet go to them?"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from mcclient.protocol.packets.keepalive import KeepAlive
from mcclient.protocol.packets.pcap import Trace
from mcclient.protocol.packets.rtcp import Control, Ping, Pong
from mcclient.protocol.packets.rtp import Voice, ssrc_of
from mcclient.protocol.packets.srtp import PathCipher
from server_stub.media.interface import Event, OpenPath, Tunnelled

Address = tuple[str, int]

_PINGS_PER_S = 1000
"""What all clients together may send while in calls."""


class UdpSender(Protocol):
    def resolve(self, address: Address) -> Address | None:
        """The address as packets from it will show it, or None if it cannot be reached."""

    def send(self, packet: bytes, address: Address) -> None: ...

    def prepare(self, addresses: Sequence[Address]) -> Callable[[bytes], None]:
        """A function that sends one packet to all these addresses."""


class Path:
    __slots__ = ("address", "cipher", "keep_alive", "on_udp", "peer")

    def __init__(self, peer: str, cipher: PathCipher) -> None:
        self.peer = peer
        self.cipher = cipher
        self.address: Address | None = None
        self.on_udp = False
        self.keep_alive: KeepAlive | None = None
        """Only on a path that this server dialled."""


class Audience:
    """Sends the same bytes to many peers."""

    def __init__(self, paths: list[Path], udp: UdpSender, emit: Callable[[Event], None]) -> None:
        self.size = len(paths)
        self._by_udp = udp.prepare([p.address for p in paths if p.on_udp and p.address])
        self._by_tunnel = [path.peer for path in paths if not path.on_udp]
        self._emit = emit

    def send(self, packet: bytes) -> None:
        self._by_udp(packet)
        for peer in self._by_tunnel:
            self._emit(Tunnelled(peer, packet))


class Paths:
    def __init__(self, udp: UdpSender, emit: Callable[[Event], None], trace: Trace | None) -> None:
        self.version = 0
        """Rises whenever an `Audience` may have gone out of date."""
        self.deadline = math.inf
        self._udp = udp
        self._emit = emit
        self._trace = trace
        self._by_peer: dict[str, Path] = {}
        self._accepted: dict[int, Path] = {}
        self._dialled: list[Path] = []

    def get(self, peer: str) -> Path | None:
        return self._by_peer.get(peer)

    def open(self, command: OpenPath, now: float) -> None:
        path = self._by_peer[command.peer] = Path(
            command.peer, PathCipher(command.keys, self._trace)
        )
        self.version += 1
        if command.dial is None:
            self._accepted[command.keys.ssrc] = path
            return
        path.address = self._udp.resolve(command.dial)
        path.keep_alive = KeepAlive(now)
        path.keep_alive.set_in_call(True, now)
        self._dialled.append(path)
        self.deadline = now

    def close(self, peer: str) -> bool:
        path = self._by_peer.pop(peer, None)
        if path is None:
            return False
        self.version += 1
        if path.keep_alive:
            self._dialled.remove(path)
        elif self._accepted.get(path.cipher.ssrc) is path:
            del self._accepted[path.cipher.ssrc]
        return True

    def send(self, peer: str, item: Control | Voice) -> None:
        if path := self._by_peer.get(peer):
            self._send(path, item, path.on_udp)

    def audience(self, peers: Iterable[str]) -> Audience:
        paths = [path for path in map(self._by_peer.get, peers) if path]
        return Audience(paths, self._udp, self._emit)

    def claimants(self, packet: bytes, address: Address) -> list[Path]:
        """The paths that a datagram says it is from. A partner's SSRCs may clash with ours."""
        ssrc = ssrc_of(packet)
        found = [p for p in self._dialled if p.address == address and p.cipher.ssrc == ssrc]
        if accepted := self._accepted.get(ssrc):
            found.append(accepted)
        return found

    def learn(self, path: Path, address: Address) -> None:
        """Only for a packet that was authentic and no replay."""
        if path.address != address:
            path.address = address
            self.version += 1

    def keep_alive(self, path: Path, item: Ping | Pong, by_udp: bool, now: float) -> None:
        if isinstance(item, Pong):
            if path.keep_alive:
                # A link carries many users, so it keeps its pace however busy the partner is.
                path.keep_alive.receive(Pong(item.clock_us, 0), by_udp, now)
                self.tick(now)
        elif path.keep_alive is None:
            self._route(path, item.hears_udp and path.address is not None)
            interval_ms = min(1000 * len(self._by_peer) // _PINGS_PER_S, 0xFFFF)
            self._send(path, Pong(item.clock_us, interval_ms), by_udp)

    def tick(self, now: float) -> None:
        self.deadline = math.inf
        for path in self._dialled:
            assert path.keep_alive
            for ping, by_udp in path.keep_alive.tick(now):
                self._send(path, ping, by_udp)
            self._route(path, path.keep_alive.on_udp)
            self.deadline = min(self.deadline, path.keep_alive.deadline)

    def _route(self, path: Path, on_udp: bool) -> None:
        if path.on_udp != on_udp:
            path.on_udp = on_udp
            self.version += 1

    def _send(self, path: Path, item: Control | Voice, by_udp: bool) -> None:
        packet = path.cipher.protect(item)
        if not by_udp:
            self._emit(Tunnelled(path.peer, packet))
        elif path.address:
            self._udp.send(packet, path.address)
