"""The rules and the server's real media engine on one hand-driven clock, with radios that talk.

Every packet goes through the tunnel and takes no time. Radios do as clients do: they send receipts,
confirm what they are told, fetch when asked, and keep what they said for late delivery.
"""

import itertools
import secrets
from collections import defaultdict, deque
from dataclasses import dataclass, field

from msgspec.structs import replace

from mcclient.criteria.identifiers import short_name
from mcclient.protocol import sdp
from mcclient.protocol.media import SRTP_KEY_BYTES, PathKeys
from mcclient.protocol.messages import calls, services
from mcclient.protocol.messages import transmissions as flows
from mcclient.protocol.packets import rtp
from mcclient.protocol.packets.floor import FloorMessage, FloorMessageType, Sent
from mcclient.protocol.packets.rtcp import Receipt
from mcclient.protocol.packets.rtp import Voice
from mcclient.protocol.packets.srtp import PathCipher
from mcclient.protocol.reception import Reception
from server_stub.media import interface as media
from server_stub.media.engine import Engine
from tests.server_stub.rules.world import World

PACKET_S = 0.02


@dataclass
class Said:
    """One press that got the floor. Each frame is unique, and `times` says when it was spoken."""

    talker: str
    group: str
    id: int
    ssrc: int
    started_s: float
    frames: list = field(default_factory=list)
    times: list = field(default_factory=list)


class _NoUdp:
    def prepare(self, addresses):
        return lambda packet: None


class SpeechWorld(World):
    def __init__(self, **settings):
        self.deaf = set()
        """Those whose media packets are lost, both ways, while their signalling works."""
        self.without_receipts = set()
        """Those whose clients are of the first release."""
        self.live = defaultdict(lambda: defaultdict(set))
        """For each name and transmission ID, the sequence numbers that came live."""
        self.told = defaultdict(dict)
        """For each name, the latest `TransmissionInfo` by ID."""
        self.unlisted = defaultdict(int)
        """How many more each name was told of missing."""
        self._ciphers, self._call_numbers, self._hearing, self._grants = {}, {}, {}, {}
        self._ssrcs, self._events, self._applied = itertools.count(1), deque(), 0
        super().__init__(**settings)

    # Faults.

    def restart(self):
        self._new_engine()
        super().restart()

    def kill_voice(self):
        """The media process dies, and another takes its place."""
        self._new_engine()
        for user in self.rules.directory.signed_in():
            self._open_path(short_name(user))
        self.rules.reopen_calls()
        self._flush()

    def sign_in(self, name, at=None, **account):
        self._open_path(name)
        super().sign_in(name, at, **account)

    def cut_off(self, name):
        self._ciphers.pop(name, None)
        self._hearing.pop(name, None)
        self.rules.outbox.command_media(media.ClosePath(self._uid(name)))
        super().cut_off(name)

    def wait(self, seconds):
        end_s = self.now_s + seconds
        while (deadline_s := self.engine.deadline) <= end_s:
            super().wait(max(0.0, deadline_s - self.now_s))
            self.engine.tick(max(self.now_s, deadline_s))
            self._flush()
        super().wait(end_s - self.now_s)

    # Talking.

    def start(self, criteria=None, **elements):
        if elements.get("kind", services.Kind.CALL) is services.Kind.CALL:
            elements["sends_receipts"] = elements.get("by", "dispatch") not in self.without_receipts
        return super().start(criteria, **elements)

    def press(self, name, group):
        """Gives a `Said`, or None if the floor does not come at once."""
        call_no = self._call_numbers.get((name, group), 0)
        self._grants.pop(name, None)
        self._transmit(name, FloorMessage(FloorMessageType.REQUEST, call_no))
        if grant := self._grants.pop(name, None):
            return Said(name, group, grant.transmission, grant.burst_ssrc, self.now_s)
        self._transmit(name, FloorMessage(FloorMessageType.RELEASE, call_no))
        return None

    def speak(self, said, packets):
        """A talker who is cut off talks on."""
        for _ in range(packets):
            self.wait(PACKET_S)
            self.say_packet(said)

    def say_packet(self, said):
        sequence = len(said.frames)
        said.frames.append(b"\xf8%d %d" % (said.id, sequence))
        said.times.append(self.now_s)
        self._transmit(said.talker, Voice(said.ssrc, sequence, 960 * sequence, said.frames[-1]))

    def release(self, said):
        self.wait(PACKET_S / 2)
        sent = Sent(said.ssrc, len(said.frames))
        release = FloorMessage(FloorMessageType.RELEASE, rtp.call_of(said.ssrc), sent=sent)
        self._transmit(said.talker, release)

    def say(self, name, group, packets=20):
        """A whole burst, and the second that follows it."""
        said = self.press(name, group)
        self.speak(said, packets)
        self.release(said)
        self.wait(1)
        return said

    def deliver_late(self, said):
        for offset in range(0, len(said.frames), 100):
            self.ask(
                said.talker,
                flows.LateSpeechRequest,
                said.group,
                id=said.id,
                age_s=self.now_s - said.started_s,
                length_s=len(said.frames) * PACKET_S,
                lasted_s=said.times[-1] - said.started_s,
                offset=offset,
                frames=tuple(said.frames[offset : offset + 100]),
                more=offset + 100 < len(said.frames),
            )

    # Catching up.

    def fetch(self, name, group, number):
        """Gives its frames, and reports it heard. Raises `Refused`."""
        frames, more = [], True
        while more:
            piece = self.ask(name, flows.SpeechRequest, group, id=number, offset=len(frames))
            frames, more = [*frames, *piece.frames], piece.more
        self.ask(name, flows.TransmissionsReport, group, heard=(number,))
        return frames

    def missed(self, name):
        return [info for info in self.told[name].values() if info.missed]

    def count(self, name, number):
        """What a talker has been told: who heard it, who missed it, and who is unknown."""
        heard, missed, unknown = set(), set(), set()
        for notify in self.got(name, flows.HeardNotify):
            if notify.id == number:
                if notify.missed is not None:
                    heard, missed, unknown = set(), set(notify.missed), set(notify.unknown)
                heard, missed = heard | set(notify.heard), missed - set(notify.heard)
        return tuple(set(map(short_name, users)) for users in (heard, missed, unknown))

    # The wiring.

    def _new_engine(self):
        self.engine = Engine(_NoUdp(), self._events.append)
        self._applied = len(self.media)
        for state in (self._events, self._ciphers, self._hearing):
            state.clear()

    def _open_path(self, name):
        ssrc, up, down = next(self._ssrcs), *(secrets.token_bytes(SRTP_KEY_BYTES) for _ in "ud")
        self._ciphers[name] = PathCipher(PathKeys(ssrc, up, down))
        self.rules.outbox.command_media(media.OpenPath(self._uid(name), PathKeys(ssrc, down, up)))

    def _transmit(self, name, item):
        self._send_up(name, item)
        self._flush()

    def _send_up(self, name, item):
        if name in self._ciphers and name not in self.deaf:
            packet = self._ciphers[name].protect(item)
            self.engine.apply(media.Tunnelled(self._uid(name), packet), self.now_s)

    def _flush(self):
        while True:
            super()._flush()
            commands, self._applied = self.media[self._applied :], len(self.media)
            for command in commands:
                self.engine.apply(command, self.now_s)
            while self.engine.deadline < self.now_s:
                self.engine.tick(self.now_s)
            if not self._events:
                return
            while self._events:
                match event := self._events.popleft():
                    case media.Tunnelled(peer, packet):
                        self._hear(short_name(peer), packet)
                    case media.Counters():
                        pass
                    case _:
                        self.rules.calls.media_event(event)

    def _hear(self, name, packet):
        if name in self.deaf or name not in self._ciphers:
            return
        hearing = self._hearing.setdefault(name, {})
        if rtp.is_call_voice(packet):
            voice = rtp.decode_voice(packet)  # The header is in clear.
            if taken := hearing.get(rtp.call_of(voice.burst_ssrc)):
                self.live[name][taken.transmission].add(voice.sequence)
            return
        for item in self._ciphers[name].unprotect(packet):
            if not isinstance(item, FloorMessage):
                continue
            if item.kind is FloorMessageType.GRANTED:
                self._grants[name] = item
            if item.kind in (FloorMessageType.TAKEN, FloorMessageType.IDLE):
                before = hearing.pop(item.call_no, None)
                if item.kind is FloorMessageType.TAKEN:
                    hearing[item.call_no] = item
                is_over = before and before.burst_ssrc != item.burst_ssrc
                if is_over and name not in self.without_receipts:
                    reception = Reception.of(self.live[name][before.transmission])
                    self._send_up(name, Receipt(before.burst_ssrc, reception))

    def _receive(self, name, message):
        reply = super()._receive(name, message)
        if isinstance(message, calls.CallInvitation | calls.CallResponse) and message.service:
            call_no = sdp.read(message.service.call.sdp).call_media().call_no
            self._call_numbers[name, message.group_id] = call_no
        if name in self.without_receipts or name in self.silent:
            return reply
        if isinstance(reply, calls.CallAnswer):
            return replace(reply, sends_receipts=True)
        return self._confirm(name, message) if type(message) is flows.TransmissionsNotify else reply

    def _confirm(self, name, notify):
        heard, noted = [], []
        for info in notify.transmissions:
            got = Reception.of(self.live[name][info.id])
            is_whole = info.packets > 0 and got.is_whole(info.packets)
            self.told[name][info.id] = replace(info, missed=info.missed and not is_whole)
            if info.missed:
                (heard if is_whole else noted).append(info.id)
        self.unlisted[name] += notify.unlisted
        return flows.TransmissionsReport(
            user=self._uid(name),
            group_id=notify.group_id,
            heard=tuple(heard),
            noted=tuple(noted),
            unlisted=notify.unlisted,
            more=notify.more,
        )
