"""The server's media engine. It is given commands, packets and the time, and owns no socket."""

import itertools
import math
from collections.abc import Callable

from mcclient.protocol.packets import rtp
from mcclient.protocol.packets.floor import FloorMessage, Sent
from mcclient.protocol.packets.pcap import Trace
from mcclient.protocol.packets.rtcp import Control, Heard, LossReport, Ping, Pong, Receipt
from mcclient.protocol.packets.rtp import Voice, call_of
from server_stub.media.call import Call, CallResources
from server_stub.media.controlling import ControllingCall
from server_stub.media.interface import (
    AddParticipant,
    AddUpstreamKey,
    CloseCall,
    ClosePath,
    Command,
    Counters,
    Event,
    OpenCall,
    OpenPath,
    Probe,
    RemoveParticipant,
    StartMedia,
    Tunnelled,
    UseKey,
)
from server_stub.media.non_controlling import NonControllingCall
from server_stub.media.paths import Address, Path, Paths, UdpSender

_ANNOUNCEMENTS_PER_TICK = 64
"""Each needs its own encryption, so a large call's are sent in slices, between voice packets."""
_COUNTERS_INTERVAL_S = 1.0


class Engine:
    def __init__(
        self, udp: UdpSender, emit: Callable[[Event], None], trace: Trace | None = None
    ) -> None:
        self._emit = emit
        self._paths = Paths(udp, emit, trace)
        self._resources = CallResources(self._paths, emit, trace)
        self._calls: dict[int, Call] = {}
        self._non_controlling: dict[int, list[NonControllingCall]] = {}
        """By the call's number at its primary, which two partners may both be using."""
        self._timed: set[Call] = set()
        self._calls_due = math.inf
        self._counters_due = math.inf
        self._received = 0
        self._dropped = 0

    @property
    def deadline(self) -> float:
        """When `tick` is next wanted."""
        if self._resources.pending_announcements:
            return -math.inf
        return min(self._calls_due, self._paths.deadline, self._counters_due)

    def tick(self, now: float) -> None:
        if now >= self._paths.deadline:
            self._paths.tick(now)
        if now >= self._calls_due:
            timed, self._timed, self._calls_due = self._timed, set(), math.inf
            for call in timed:
                if now >= call.deadline:
                    call.tick(now)
                self._watch(call)
        pending_announcements = self._resources.pending_announcements
        for call, peer in list(itertools.islice(pending_announcements, _ANNOUNCEMENTS_PER_TICK)):
            del pending_announcements[call, peer]
            call.tell_state(peer)
        if now >= self._counters_due:
            self._counters_due = math.inf
            self._emit(Counters(self._received, self._resources.packets_forwarded, self._dropped))

    def apply(self, command: Command, now: float) -> None:
        match command:
            case Tunnelled(peer, packet):
                if path := self._paths.get(peer):
                    self._count(self._receive(packet, None, path, now), now)
            case OpenPath(peer):
                self._close_path(peer, now)
                self._paths.open(command, now)
                for call in self._calls.values():
                    call.path_opened(peer)
            case ClosePath(peer):
                self._close_path(peer, now)
            case OpenCall():
                self._open_call(command)
            case CloseCall(call_no):
                self._close_call(call_no)
            case Probe():
                self._counters_due = now
            case _ if command.call_no in self._calls:
                call = self._calls[command.call_no]
                _apply_to_call(call, command, now)
                self._watch(call)

    def receive(self, packet: bytes, address: Address, now: float) -> None:
        self._count(self._receive(packet, address, None, now), now)

    def _receive(
        self, packet: bytes, address: Address | None, tunnel: Path | None, now: float
    ) -> bool:
        """A packet comes either from an address or out of a path's tunnel. False if dropped."""
        if rtp.is_call_voice(packet):
            for call in self._non_controlling.get(call_of(rtp.ssrc_of(packet)), ()):
                link = self._paths.get(call.upstream.peer)
                from_link = link and (link.address == address if address else link is tunnel)
                if from_link and call.voice_from_upstream(packet, now):
                    return True
            return False
        for path in self._paths.claimants(packet, address) if address else [tunnel]:
            if path and (items := path.cipher.unprotect(packet)):
                if address:
                    self._paths.learn(path, address)
                used = [self._dispatch(path, item, address is not None, now) for item in items]
                return all(used)
        return False

    def _dispatch(self, path: Path, item: Control | Voice, by_udp: bool, now: float) -> bool:
        call: Call | None
        match item:
            case Voice() | Sent():
                call = self._calls.get(call_of(item.burst_ssrc))
                if call and not call.receive_talker(path.peer, item, now):
                    return False
            case Ping() | Pong():
                self._paths.keep_alive(path, item, by_udp, now)
                return True
            case Receipt():
                if call := self._calls.get(call_of(item.burst_ssrc)):
                    call.receive_receipt(path.peer, item, now)
            case FloorMessage() if item.from_participant:
                if call := self._calls.get(item.call_no):
                    call.receive_floor(path.peer, item, now)
            case FloorMessage():
                if call := self._call_from_upstream(path, item.call_no):
                    call.floor_from_upstream(item)
            case Heard():
                if call := self._call_from_upstream(path, call_of(item.burst_ssrc)):
                    call.heard_from_upstream(item)
            case LossReport():
                if call := self._calls.get(call_of(item.burst_ssrc)):
                    call.receive_loss(path.peer, item, now)
        if call:
            self._watch(call)
        return call is not None

    def _call_from_upstream(self, link: Path, call_no: int) -> NonControllingCall | None:
        calls = self._non_controlling.get(call_no, ())
        return next((call for call in calls if call.upstream.peer == link.peer), None)

    def _watch(self, call: Call) -> None:
        if (deadline := call.deadline) < math.inf:
            self._timed.add(call)
            self._calls_due = min(self._calls_due, deadline)

    def _count(self, accepted: bool, now: float) -> None:
        self._received += 1
        self._dropped += not accepted
        self._counters_due = min(self._counters_due, now + _COUNTERS_INTERVAL_S)

    def _close_path(self, peer: str, now: float) -> None:
        if self._paths.close(peer):
            for call in self._calls.values():
                call.path_closed(peer, now)
                self._watch(call)

    def _open_call(self, command: OpenCall) -> None:
        earlier = self._close_call(command.call_no)
        if command.upstream is None:
            self._calls[command.call_no] = ControllingCall(command, self._resources, earlier)
        else:
            call = self._calls[command.call_no] = NonControllingCall(
                command, self._resources, earlier
            )
            self._non_controlling.setdefault(command.upstream.call_no, []).append(call)

    def _close_call(self, call_no: int) -> Call | None:
        call = self._calls.pop(call_no, None)
        if call:
            call.close()
            self._timed.discard(call)
        if isinstance(call, NonControllingCall):
            self._non_controlling[call.upstream.call_no].remove(call)
            if not self._non_controlling[call.upstream.call_no]:
                del self._non_controlling[call.upstream.call_no]
        return call


def _apply_to_call(call: Call, command: Command, now: float) -> None:
    match command:
        case AddParticipant():
            call.add(command, now)
        case RemoveParticipant():
            call.remove(command.user, now)
        case StartMedia():
            call.start(now)
        case UseKey():
            call.use_key(command.key)
        case AddUpstreamKey() if isinstance(call, NonControllingCall):
            call.receiver.add_key(command.key)
