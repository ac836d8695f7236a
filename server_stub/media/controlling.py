"""A call whose floor this server arbitrates, for its own users and those behind partner links."""

import math

from msgspec.structs import replace

from mcclient.protocol.media import CallType
from mcclient.protocol.packets.floor import FloorMessage, Sent
from mcclient.protocol.packets.rtcp import Heard
from mcclient.protocol.packets.rtp import Voice
from server_stub.media.call import Call, CallResources, peer_of
from server_stub.media.floor_server import Announce, FloorPassed, FloorServer, Tell
from server_stub.media.interface import AddParticipant, OpenCall

HEARD_INTERVAL_S = 0.25
# Each packet is multiplied by the audience, so a talker may not send far faster than speech.
_MAX_PACKETS_PER_S = 250
_PACKET_ALLOWANCE = 250


class ControllingCall(Call):
    def __init__(self, command: OpenCall, resources: CallResources, earlier: Call | None) -> None:
        super().__init__(command, resources, earlier)
        self._floor_server = FloorServer(command, self.members)
        self._broadcast = command.call_type is CallType.BROADCAST
        self._granted_at = 0.0
        self._heard_at = math.inf

    @property
    def deadline(self) -> float:
        return min(self._floor_server.deadline, self._heard_at)

    def tick(self, now: float) -> None:
        self._floor_server.tick(now)
        self._apply_effects(now)
        if now >= self._heard_at and (grant := self._floor_server.grant):
            self._heard_at = now + HEARD_INTERVAL_S
            loss = self._listeners_loss(now)
            heard = Heard(grant.burst_ssrc, grant.expected, grant.received, loss)
            self._paths.send(peer_of(self.members[grant.user]), heard)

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
                case Announce():
                    self._announce()
                case FloorPassed(talker):
                    self._granted_at = now
                    self._heard_at = now + HEARD_INTERVAL_S if talker else math.inf
                    self._set_talker(talker)
        self._floor_server.effects.clear()
