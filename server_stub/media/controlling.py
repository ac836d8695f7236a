"""A call whose floor this server arbitrates, for its own users and those behind partner links."""

import math

from msgspec.structs import replace

from mcclient.protocol.media import CallType
from mcclient.protocol.packets.floor import FloorMessage, Sent
from mcclient.protocol.packets.rtcp import Heard, Receipt
from mcclient.protocol.packets.rtp import Voice
from server_stub.media.burst import Burst
from server_stub.media.call import Call, CallResources, peer_of
from server_stub.media.floor_server import Account, Announce, FloorPassed, FloorServer, Grant, Tell
from server_stub.media.interface import AddParticipant, BurstRecorded, OpenCall

HEARD_INTERVAL_S = 0.25
# Each packet is multiplied by the audience, so a talker may not send far faster than speech.
_MAX_PACKETS_PER_S = 250
_PACKET_ALLOWANCE = 250
_RECEIPTS_BATCH_S = 0.05
_BURSTS_AWAITING_RECEIPTS = 4


class ControllingCall(Call):
    def __init__(self, command: OpenCall, resources: CallResources, earlier: Call | None) -> None:
        super().__init__(command, resources, earlier)
        self._floor_server = FloorServer(command, self.members)
        self._broadcast = command.call_type is CallType.BROADCAST
        self._granted_at = 0.0
        self._heard_at = math.inf
        self._record = command.record
        self._current: tuple[Grant, Burst] | None = None
        self._ended: dict[int, Burst] = {}
        """The latest, by SSRC."""
        self._last_grants: dict[str, Grant] = {}
        self._receipts_at = math.inf

    @property
    def deadline(self) -> float:
        return min(self._floor_server.deadline, self._heard_at, self._receipts_at)

    def tick(self, now: float) -> None:
        self._floor_server.tick(now)
        self._apply_effects(now)
        if now >= self._heard_at and (grant := self._floor_server.grant):
            self._heard_at = now + HEARD_INTERVAL_S
            self._tell_heard(grant, self._listeners_loss(now))
        if now >= self._receipts_at:
            self._hand_over_receipts()

    def start(self, now: float) -> None:
        self._floor_server.start(now)
        self._apply_effects(now)

    def add(self, member: AddParticipant, now: float) -> None:
        earlier = self.members.get(member.user)
        super().add(member, now)
        if member.implicit_request and not earlier:
            self._floor_server.request(member.user, None, now)
        if not member.may_talk:
            self._floor_server.silence(member.user, now)
        if earlier and member.user == self.talker and member.alias != earlier.alias:
            self._announce()
        self._apply_effects(now)

    def remove(self, user: str, now: float) -> None:
        super().remove(user, now)
        self._last_grants.pop(user, None)

    def close(self) -> None:
        self._end_burst()
        self._hand_over_receipts()
        super().close()

    def receive_receipt(self, peer: str, receipt: Receipt, now: float) -> None:
        member, burst = self.members.get(receipt.user or peer), self._ended.get(receipt.burst_ssrc)
        if member and burst and peer_of(member) == peer:
            burst.add_receipt(member.user, receipt.reception)
            self._receipts_at = min(self._receipts_at, now + _RECEIPTS_BATCH_S)

    def receive_floor(self, peer: str, message: FloorMessage, now: float) -> None:
        member = self.members.get(message.user or peer)
        if member and peer_of(member) == peer:
            self._floor_server.receive(member.user, message, now)
            self._apply_effects(now)

    def receive_talker(self, peer: str, item: Voice | Sent, now: float) -> bool:
        grant = self._floor_server.grant
        talker = grant and self.members[grant.user]
        if not (grant and talker and peer_of(talker) == peer):
            self._refuse(peer, item.burst_ssrc, now)
            return False
        if item.burst_ssrc != grant.burst_ssrc:
            return False
        if isinstance(item, Sent):
            self._floor_server.talker_alive(item.burst_ssrc, now)
            return True
        if grant.received > _PACKET_ALLOWANCE + _MAX_PACKETS_PER_S * (now - self._granted_at):
            return False
        # A talker's link is sent the voice too: the partner leaves out only the talker.
        if not self._forward(item, None if talker.via else peer):
            return False
        if self._current:
            self._current[1].add(item, now)
        self._floor_server.voice_forwarded(item.sequence, now)
        self._apply_effects(now)
        return True

    def tell_state(self, peer: str) -> None:
        if peer in self._users_by_peer and peer != self.talker:
            member = self.members.get(peer)
            may_request = member.may_talk if member else not self._broadcast
            self._paths.send(peer, self._floor_server.announcement(may_request))

    def _withdraw(self, users: set[str], now: float) -> None:
        self._floor_server.withdraw(users, now)
        self._apply_effects(now)

    def _refuse(self, peer: str, burst_ssrc: int, now: float) -> None:
        last = self._floor_server.last_grant
        user = last.user if last and last.burst_ssrc == burst_ssrc else peer
        if user in self._users_by_peer.get(peer, ()):
            self._floor_server.stray_voice(user, now)
            self._apply_effects(now)

    def _apply_effects(self, now: float) -> None:
        for effect in self._floor_server.effects:
            match effect:
                case Tell(user, message):
                    via = self.members[user].via
                    self._paths.send(via or user, replace(message, user=user) if via else message)
                case Announce(again=True):
                    self._repeat_idle()
                case Announce():
                    self._announce()
                case Account(user) if user in self._last_grants:
                    self._tell_heard(self._last_grants[user], final=True)
                case FloorPassed(_, grant):
                    self._pass_floor(grant, now)
        self._floor_server.effects.clear()

    def _pass_floor(self, grant: Grant | None, now: float) -> None:
        self._end_burst()
        self._granted_at = now
        self._heard_at = now + HEARD_INTERVAL_S if grant else math.inf
        if grant is None:
            self._set_talker(None)
            return
        transmission = grant.transmission or 0
        self._current = grant, Burst(self.call_no, transmission, keeps_payloads=self._record)
        self._set_talker(grant.user, transmission)

    def _end_burst(self) -> None:
        if self._current is None:
            return
        (grant, burst), self._current = self._current, None
        if frames := burst.take_payloads():
            self._resources.emit(BurstRecorded(self.call_no, grant.user, frames))
        if grant.transmission:
            self._resources.emit(burst.finish())
            self._last_grants[grant.user], self._ended[grant.burst_ssrc] = grant, burst
            self._tell_heard(grant, final=True)
            if len(self._ended) > _BURSTS_AWAITING_RECEIPTS:
                self._hand_over_receipts()
                del self._ended[next(iter(self._ended))]

    def _repeat_idle(self) -> None:
        """A receipt shows that the first arrived. The repeats saved pay for the receipts."""
        last = self._floor_server.last_grant
        burst = self._ended.get(last.burst_ssrc) if last else None
        for peer in self._users_by_peer:
            if burst is None or peer not in burst.reported:
                self._resources.pending_announcements[self, peer] = None

    def _tell_heard(self, grant: Grant, loss: int = 0, *, final: bool = False) -> None:
        heard = Heard(grant.burst_ssrc, grant.expected, grant.received, loss, final)
        self._paths.send(peer_of(self.members[grant.user]), heard)

    def _hand_over_receipts(self) -> None:
        self._receipts_at = math.inf
        for burst in self._ended.values():
            if receipts := burst.take_receipts():
                self._resources.emit(receipts)
