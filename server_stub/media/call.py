"""What every call does at the server, whoever arbitrates it: members and forwarding."""

import abc
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from mcclient.protocol.media import CallKey
from mcclient.protocol.packets.floor import FloorMessage, Sent
from mcclient.protocol.packets.pcap import Trace
from mcclient.protocol.packets.rtcp import LossReport, Receipt
from mcclient.protocol.packets.rtp import Voice
from mcclient.protocol.packets.srtp import STREAMS_PER_KEY, CallSender
from server_stub.media.interface import AddParticipant, Event, KeyExhausted, OpenCall, TalkerChanged
from server_stub.media.paths import Audience, Paths

_EXHAUSTED_AT_STREAMS_LEFT = STREAMS_PER_KEY // 4
_LOSS_REPLACED_AFTER_S = 2.0
_LOSS_FORGOTTEN_AFTER_S = 10.0


@dataclass(slots=True)
class CallResources:
    """What all the calls of one engine share."""

    paths: Paths
    emit: Callable[[Event], None]
    trace: Trace | None
    pending_announcements: dict[tuple["Call", str], None] = field(default_factory=dict)
    """Peers that are owed the state of a call's floor, in order. At most one entry each."""
    packets_forwarded: int = 0


class Call(abc.ABC):
    def __init__(self, command: OpenCall, resources: CallResources, earlier: "Call | None") -> None:
        self.call_no = command.call_no
        self.members: dict[str, AddParticipant] = {}
        self.talker: str | None = None
        self._resources = resources
        self._paths = resources.paths
        self._users_by_peer: dict[str, set[str]] = {}
        self._sender: CallSender
        if earlier and earlier._sender.key.secret == command.key.secret:
            self._sender = earlier._sender  # Counting from 0 again would repeat nonces.
            self._sender.forget_bursts()
        else:
            self._sender = CallSender(command.call_no, command.key, resources.trace)
        self._exhausted_key: CallKey | None = None
        self._audience: Audience | None = None
        self._audience_for: tuple[int, str | None] = (0, None)
        self._worst_loss, self._worst_loss_at = 0, -math.inf

    @property
    def deadline(self) -> float:
        return math.inf

    def tick(self, now: float) -> None:  # noqa: B027 - only an arbitrating call has timers
        pass

    def start(self, now: float) -> None:  # noqa: B027 - only an arbitrating call holds requests
        pass

    @abc.abstractmethod
    def receive_floor(self, peer: str, message: FloorMessage, now: float) -> None: ...

    @abc.abstractmethod
    def receive_talker(self, peer: str, item: Voice | Sent, now: float) -> bool:
        """Voice, or a silent talker's sign of life. False if it was dropped."""

    @abc.abstractmethod
    def receive_receipt(self, peer: str, receipt: Receipt, now: float) -> None: ...

    @abc.abstractmethod
    def tell_state(self, peer: str) -> None:
        """Send Floor Taken or Floor Idle."""

    @abc.abstractmethod
    def _withdraw(self, users: set[str], now: float) -> None:
        """These members can no longer hold the floor or wait for it."""

    def receive_loss(self, peer: str, report: LossReport, now: float) -> bool:
        """Whether the report is now the one that stands for all listeners."""
        stale = now - self._worst_loss_at > _LOSS_REPLACED_AFTER_S
        if peer not in self._users_by_peer or not (stale or report.fraction > self._worst_loss):
            return False
        self._worst_loss, self._worst_loss_at = report.fraction, now
        return True

    def add(self, member: AddParticipant, now: float) -> None:
        earlier = self.members.get(member.user)
        if earlier and earlier.via != member.via:
            self.remove(member.user, now)
        self.members[member.user] = member
        self._users_by_peer.setdefault(peer_of(member), set()).add(member.user)
        self._audience = None
        self._resources.pending_announcements[self, peer_of(member)] = None

    def remove(self, user: str, now: float) -> None:
        if user not in self.members:
            return
        self._withdraw({user}, now)
        peer = peer_of(self.members.pop(user))
        self._users_by_peer[peer].discard(user)
        if not self._users_by_peer[peer]:
            del self._users_by_peer[peer]
        self._audience = None

    def path_opened(self, peer: str) -> None:
        if peer in self._users_by_peer:
            self._resources.pending_announcements[self, peer] = None

    def path_closed(self, peer: str, now: float) -> None:
        if users := self._users_by_peer.get(peer):
            self._withdraw(users, now)

    def use_key(self, key: CallKey) -> None:
        self._sender.use_key(key)

    def close(self) -> None:
        self._set_talker(None)
        self.members.clear()
        self._users_by_peer.clear()

    def _listeners_loss(self, now: float) -> int:
        return self._worst_loss if now - self._worst_loss_at < _LOSS_FORGOTTEN_AFTER_S else 0

    def _announce(self) -> None:
        for peer in self._users_by_peer:
            self._resources.pending_announcements[self, peer] = None

    def _set_talker(self, user: str | None, transmission: int = 0) -> None:
        if user != self.talker:
            self.talker = user
            self._resources.emit(TalkerChanged(self.call_no, user, transmission))

    def _forward(self, voice: Voice, except_peer: str | None) -> bool:
        packet = self._sender.protect(voice)
        if (
            self._sender.streams_left <= _EXHAUSTED_AT_STREAMS_LEFT
            and self._exhausted_key != self._sender.key
        ):
            self._exhausted_key = self._sender.key
            self._resources.emit(KeyExhausted(self.call_no))
        if packet is None:
            return False
        wanted = self._paths.version, except_peer
        if self._audience is None or self._audience_for != wanted:
            peers = [peer for peer in self._users_by_peer if peer != except_peer]
            self._audience, self._audience_for = self._paths.audience(peers), wanted
        self._audience.send(packet)
        self._resources.packets_forwarded += self._audience.size
        return True


def peer_of(member: AddParticipant) -> str:
    return member.via or member.user
