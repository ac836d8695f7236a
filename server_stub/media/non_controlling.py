"""A call that a partner arbitrates (the non-controlling function of TS 24.380 6.5).

Floor messages cross the link with a User ID field, and call numbers are translated on the way.
One voice stream comes down the link, and is protected afresh for this server's listeners.
"""

from msgspec.structs import replace

from mcclient.protocol.packets.floor import (
    DenyCause,
    FloorMessage,
    FloorMessageType,
    RevokeCause,
    Sent,
)
from mcclient.protocol.packets.rtcp import Heard, LossReport, Receipt
from mcclient.protocol.packets.rtp import Voice, make_ssrc
from mcclient.protocol.packets.srtp import CallReceiver
from server_stub.media.call import Call, CallResources
from server_stub.media.interface import AddParticipant, OpenCall


class NonControllingCall(Call):
    def __init__(self, command: OpenCall, resources: CallResources, earlier: Call | None) -> None:
        assert command.upstream
        super().__init__(command, resources, earlier)
        self.upstream = command.upstream
        self.receiver = CallReceiver(command.upstream.keys, resources.trace)
        self._state: FloorMessage | None = None
        """The latest Taken or Idle, in this server's numbering."""
        self._contenders: set[str] = set()
        """Local users who may hold the floor or be queued."""
        self._local_burst: tuple[str, int] | None = None
        """The last local user to be granted the floor, and that burst's SSRC here."""
        self._last_bursts: dict[str, int] = {}
        """The SSRC of each local user's, whose count may come after another's grant."""

    def add(self, member: AddParticipant, now: float) -> None:
        new = member.user not in self.members
        super().add(member, now)
        if new and member.implicit_request:
            self.receive_floor(
                member.user, FloorMessage(FloorMessageType.REQUEST, self.call_no), now
            )

    def remove(self, user: str, now: float) -> None:
        super().remove(user, now)
        self._last_bursts.pop(user, None)

    def receive_receipt(self, peer: str, receipt: Receipt, now: float) -> None:
        if peer in self.members:
            ssrc = make_ssrc(self.upstream.call_no, receipt.burst_ssrc)
            self._paths.send(self.upstream.peer, Receipt(ssrc, receipt.reception, peer))

    def receive_floor(self, peer: str, message: FloorMessage, now: float) -> None:
        member = self.members.get(peer)
        if member is None:
            return
        linked = self._paths.get(self.upstream.peer) is not None
        if message.kind is FloorMessageType.REQUEST and not (member.may_talk and linked):
            cause = DenyCause.NO_RESOURCES if member.may_talk else DenyCause.RECEIVE_ONLY
            self._paths.send(peer, FloorMessage(FloorMessageType.DENY, self.call_no, cause=cause))
        elif linked:
            if message.kind is FloorMessageType.REQUEST:
                self._contenders.add(peer)
            self._send_up(peer, message)
        else:
            self.tell_state(peer)

    def receive_talker(self, peer: str, item: Voice | Sent, now: float) -> bool:
        if self._local_burst != (peer, item.burst_ssrc) or peer not in self.members:
            return False
        ssrc = make_ssrc(self.upstream.call_no, item.burst_ssrc)
        self._paths.send(self.upstream.peer, replace(item, burst_ssrc=ssrc))
        return True

    def receive_loss(self, peer: str, report: LossReport, now: float) -> bool:
        worst = super().receive_loss(peer, report, now)
        if worst:
            ssrc = make_ssrc(self.upstream.call_no, report.burst_ssrc)
            self._paths.send(self.upstream.peer, replace(report, burst_ssrc=ssrc))
        return worst

    def floor_from_upstream(self, message: FloorMessage) -> None:
        user = message.user
        message = replace(_renumbered(message, self.call_no), user=None)
        if message.kind in (FloorMessageType.TAKEN, FloorMessageType.IDLE):
            self._learn(message)
            if user:
                self.tell_state(user)
        elif user in self.members:
            self._paths.send(user, message)
            if message.kind is FloorMessageType.GRANTED and message.burst_ssrc is not None:
                self._local_burst = user, message.burst_ssrc
                self._last_bursts[user] = message.burst_ssrc
                # An Idle that is still owed to this user must not follow their grant.
                taken = FloorMessage(
                    FloorMessageType.TAKEN,
                    self.call_no,
                    talker=user,
                    indicator=message.indicator,
                    burst_ssrc=message.burst_ssrc,
                    alias=message.alias,
                    transmission=message.transmission,
                )
                self._learn(taken)

    def heard_from_upstream(self, heard: Heard) -> None:
        ssrc = make_ssrc(self.call_no, heard.burst_ssrc)
        for user, last in self._last_bursts.items():
            if last == ssrc:
                self._paths.send(user, replace(heard, burst_ssrc=ssrc))

    def voice_from_upstream(self, packet: bytes, now: float) -> bool:
        voice = self.receiver.unprotect(packet, now)
        if voice is None:
            return False
        ssrc = make_ssrc(self.call_no, voice.burst_ssrc)
        own = self._local_burst[0] if self._local_burst and self._local_burst[1] == ssrc else None
        return self._forward(replace(voice, burst_ssrc=ssrc), own)

    def tell_state(self, peer: str) -> None:
        member = self.members.get(peer)
        if member is None or peer == self.talker:
            return
        if self._state is None:
            self._send_up(peer, FloorMessage(FloorMessageType.QUEUE_POSITION_REQUEST, self.call_no))
        else:
            self._paths.send(peer, replace(self._state, may_request=member.may_talk))

    def path_opened(self, peer: str) -> None:
        super().path_opened(peer)
        if peer == self.upstream.peer and self.members:
            question = FloorMessage(FloorMessageType.QUEUE_POSITION_REQUEST, self.call_no)
            self._send_up(next(iter(self.members)), question)

    def path_closed(self, peer: str, now: float) -> None:
        if peer != self.upstream.peer:
            super().path_closed(peer, now)
            return
        # Each ends whichever of the two it is waiting on, and ignores the other.
        revoke = FloorMessage(FloorMessageType.REVOKE, self.call_no, cause=RevokeCause.NO_RESOURCES)
        deny = FloorMessage(FloorMessageType.DENY, self.call_no, cause=DenyCause.NO_RESOURCES)
        for user in self._contenders:
            self._paths.send(user, revoke)
            self._paths.send(user, deny)
        self._contenders.clear()
        self._local_burst = None
        self._last_bursts.clear()
        self._sender.forget_bursts()
        self._learn(FloorMessage(FloorMessageType.IDLE, self.call_no))

    def close(self) -> None:
        self._release(set(self._contenders))
        super().close()

    def _withdraw(self, users: set[str], now: float) -> None:
        self._release(users & self._contenders)

    def _release(self, users: set[str]) -> None:
        self._contenders -= users
        for user in users:
            self._send_up(user, FloorMessage(FloorMessageType.RELEASE, self.call_no))

    def _learn(self, state: FloorMessage) -> None:
        earlier = self._state
        if earlier is None or earlier.burst_ssrc != state.burst_ssrc:
            self._set_talker(state.talker)
        elif earlier.alias == state.alias:
            return
        sequence = (earlier.sequence or 0) + 1 & 0xFFFF if earlier else 0
        self._state = replace(state, sequence=sequence)
        self._announce()

    def _send_up(self, user: str, message: FloorMessage) -> None:
        # Only what a participant may say is passed on, and always in the sender's own name.
        message = FloorMessage(
            message.kind,
            message.call_no,
            message.wants_ack,
            priority=message.priority,
            user=user,
            source=message.source,
            acknowledges=message.acknowledges,
            sent=message.sent,
        )
        self._paths.send(self.upstream.peer, _renumbered(message, self.upstream.call_no))


def _renumbered(message: FloorMessage, call_no: int) -> FloorMessage:
    ssrc, sent = message.burst_ssrc, message.sent
    return replace(
        message,
        call_no=call_no,
        burst_ssrc=None if ssrc is None else make_ssrc(call_no, ssrc),
        sent=sent and Sent(make_ssrc(call_no, sent.burst_ssrc), sent.packets),
    )
