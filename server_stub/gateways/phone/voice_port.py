"""One UDP socket for all phones' WebRTC, where aioice would open one for each.

A phone's first packet is an ICE check that names its connection. Once aioice has found a check
authentic and answered it, whatever else comes from that address belongs to that connection.
"""

import asyncio
import contextlib
import logging
import secrets
import socket
from typing import Any

from aioice import Candidate, Connection, stun
from aioice.candidate import candidate_foundation, candidate_priority
from aioice.ice import StunProtocol, server_reflexive_candidate

log = logging.getLogger(__name__)

Address = tuple[str, int]

_REQUEST, _SUCCESS, _ERROR = b"\x00\x01", b"\x01\x01", b"\x01\x11"
"""How STUN's binding messages start. No packet of DTLS or RTP does."""
_BUFFER_BYTES = 4 << 20
_MOST_ADDRESSES = 16
"""Of one phone. It has one for each network that it has been on."""
_STUN_LIMIT_S = 5.0


class _Share(asyncio.DatagramTransport):
    """What one connection takes for its own socket."""

    def __init__(self, port: "_Port", name: str, protocol: StunProtocol) -> None:
        super().__init__({"sockname": port.address})
        self._port, self._name, self.protocol = port, name, protocol
        self._addresses: dict[Address, None] = {}
        port.by_name[name] = self
        protocol.connection_made(self)

    def sendto(self, data: Any, addr: Any = None) -> None:
        if self._name not in self._port.by_name:
            return
        if data.startswith(_SUCCESS):
            self._port.by_address[addr] = self
            self._addresses.pop(addr, None)
            self._addresses[addr] = None
            if len(self._addresses) > _MOST_ADDRESSES:
                self._forget(next(iter(self._addresses)))
        self._port.transport.sendto(data, addr)

    def close(self) -> None:
        if self._port.by_name.pop(self._name, None):
            for address in tuple(self._addresses):
                self._forget(address)
            asyncio.get_running_loop().call_soon(self.protocol.connection_lost, None)

    def _forget(self, address: Address) -> None:
        del self._addresses[address]
        if self._port.by_address.get(address) is self:
            del self._port.by_address[address]


class _Port(asyncio.DatagramProtocol):
    def __init__(self) -> None:
        self.by_name: dict[str, _Share] = {}
        self.by_address: dict[Address, _Share] = {}

    def connection_made(self, transport: Any) -> None:
        self.transport: asyncio.DatagramTransport = transport
        self.address: Address = transport.get_extra_info("sockname")[:2]
        with contextlib.suppress(OSError):
            own = transport.get_extra_info("socket")
            own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        try:
            if share := self._owner(data, addr[:2]):
                share.protocol.datagram_received(data, addr)
        except Exception:  # Left to the loop, one bad packet would close every phone's socket.
            log.debug("A datagram could not be read.", exc_info=True)

    def _owner(self, data: bytes, address: Address) -> _Share | None:
        if data.startswith(_REQUEST):
            username: str = stun.parse_message(data).attributes.get("USERNAME", "")
            return self.by_name.get(username.partition(":")[0])
        share = self.by_address.get(address)
        if data.startswith((_SUCCESS, _ERROR)):
            # A STUN server answers every connection from the same address.
            asked = data[8:20]
            if not (share and asked in share.protocol.transactions):
                shares = self.by_name.values()
                return next((each for each in shares if asked in each.protocol.transactions), None)
        return share


async def _bind(address: Address) -> _Port:
    loop = asyncio.get_running_loop()
    try:
        return (await loop.create_datagram_endpoint(_Port, local_addr=address))[1]
    except OSError as error:
        if not address[1]:
            raise
        port = await _bind((address[0], 0))
        text = "voice_port %d cannot be used: %s. Until a restart, phones' voice is on port %d."
        log.error(text, address[1], error.strerror, port.address[1])
        return port


_ports: dict[Address, asyncio.Task[_Port]] = {}
"""One for each of the machine's addresses that a phone has used. They last as the process does."""


async def use_shared_port(connection: Connection, address: Address) -> None:
    """Call this before the connection gathers its candidates."""
    if address not in _ports:
        _ports[address] = asyncio.create_task(_bind(address))
    try:
        port = await asyncio.shield(_ports[address])
    except OSError:
        _ports.pop(address, None)
        raise
    gather = connection.get_component_candidates
    # aioice's four characters would clash among a few thousand phones.
    connection._local_username = name = secrets.token_hex(8)

    async def candidates(component: int, addresses: list[str], timeout: int = 5) -> list[Candidate]:
        protocol = StunProtocol(connection)
        protocol.local_candidate = Candidate(
            foundation=candidate_foundation("host", "udp", port.address[0]),
            component=component,
            transport="udp",
            priority=candidate_priority(component, "host"),
            host=port.address[0],
            port=port.address[1],
            type="host",
        )
        if connection._closing:
            return []
        _Share(port, name, protocol)
        connection._protocols.append(protocol)
        # Given no address, aioice opens no socket of its own, and only asks a TURN server.
        mapped, relayed = await asyncio.gather(
            _seen_from_outside(protocol, connection.stun_server), gather(component, [], timeout)
        )
        return [protocol.local_candidate, *mapped, *relayed]

    connection.get_component_candidates = candidates  # type: ignore[method-assign]


async def _seen_from_outside(protocol: StunProtocol, server: Address | None) -> list[Candidate]:
    if server and ":" not in protocol.local_candidate.host:
        with contextlib.suppress(OSError, KeyError, stun.TransactionError):
            async with asyncio.timeout(_STUN_LIMIT_S):
                return [(await server_reflexive_candidate(protocol, server))[0]]
    return []
