"""How speech gets into a group's log: burst by burst from the media engine, or delivered late."""

import secrets
from dataclasses import dataclass

from mcclient.protocol.messages.transmissions import MAX_LATE_AGE_S, LateSpeechRequest
from mcclient.protocol.refusal import Refused
from server_stub.config.settings import PreconfiguredGroup
from server_stub.media.burst import MAX_KEPT_BYTES
from server_stub.media.interface import BurstForwarded
from server_stub.rules.base import events
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import OpenTransmission
from server_stub.rules.directory.users import Directory
from server_stub.rules.speech.budget import Budget, size_of
from server_stub.rules.speech.log import TransmissionLog

LATE = 1 << 52
"""Added to a transmission's ID, it gives that of its rest."""
_CONTEXT_PACKETS = 25
"""Late speech begins half a second early, so that it does not begin in the middle of a word."""
_MOST_GRANTS, _MOST_STORED_GRANTS = 200, 30
_UPLOAD_PAUSE_S = 60.0


def first_transmission() -> int:
    """At random, so that IDs do not repeat after a restart."""
    return (1 + secrets.randbelow((1 << 28) - 1)) << 24


@dataclass(slots=True)
class _Grant:
    talker: str
    started_at: float
    forwarded: BurstForwarded | None = None
    """None if what arrived of it has been lost."""
    is_delivered: bool = False


class Intake:
    def __init__(
        self,
        log: TransmissionLog,
        clock: Clock,
        outbox: Outbox,
        directory: Directory,
        speech: Budget,
    ) -> None:
        self._log, self._clock, self._outbox, self._directory = log, clock, outbox, directory
        self._timers, self._budget = clock.timers, speech
        self._settings = PreconfiguredGroup()
        self._is_recorded = False
        self._speaking: OpenTransmission | None = None
        self._frames: list[bytes] | None = None
        self._grants: dict[int, _Grant] = {}
        self._uploads: dict[str, tuple[int, list[bytes]]] = {}
        for number, (talker, time_s) in log.record.grants.items():
            self._grants[number] = _Grant(talker, self._timers.now_s - (clock.now_s - time_s))
        for about in log.record.open:
            started_at = self._timers.now_s - max(0.0, clock.now_s - about.time_s)
            if about.length_s is None:
                about.length_s = 0.0
                self._report(about, events.Spoke(0.0, None, interrupted=True))
                log.save()
            log.add_lost(about, started_at)

    def configure(self, settings: PreconfiguredGroup, is_recorded: bool) -> None:
        self._settings, self._is_recorded = settings, is_recorded
        self._log.catch_up_s = settings.catch_up_s

    # Live.

    def began(self, number: int, talker: str, name: str) -> None:
        self._timers.cancel(self)
        self.ended()
        self._speaking = OpenTransmission(number, talker, name, self._clock.now_s)
        self._grants[number] = _Grant(talker, self._timers.now_s)
        stored = self._log.record.grants
        stored[number] = talker, self._clock.now_s
        for grants, most in ((self._grants, _MOST_GRANTS), (stored, _MOST_STORED_GRANTS)):
            if len(grants) > most:
                del grants[next(iter(grants))]
        self._log.begin(self._speaking)

    def end_within(self, limit_s: float) -> None:
        """In case the engine dies before it has accounted for the burst."""
        self._timers.start(self, limit_s, self.ended)

    def take_frames(self, frames: list[bytes]) -> None:
        self._frames = frames

    def ended(self, forwarded: BurstForwarded | None = None) -> None:
        """Without the engine's account of it, it is lost."""
        about, frames, self._speaking, self._frames = self._speaking, self._frames, None, None
        if about is None:
            return
        grant = self._grants[about.id]
        grant.forwarded = forwarded
        about.length_s = round(self._timers.now_s - grant.started_at, 3)
        recording = self._record(frames)
        self._report(about, events.Spoke(about.length_s, recording))
        if forwarded is None:
            self._log.add_lost(about, grant.started_at)
            self._log.save()
        elif forwarded.times:
            about.packets = len(forwarded.times)
            self._log.add(about, forwarded.times, frames, recording)
        else:
            self._log.discard(about)

    # Late.

    def take_piece(self, piece: LateSpeechRequest) -> None:
        """Raises `Refused`."""
        user, grant = piece.user, self._grant_for(piece)
        if grant.is_delivered:  # Its response was lost.
            return
        number, frames = self._uploads.get(user, (0, [])) if piece.offset else (piece.id, [])
        self._drop_upload(user)
        if (number, len(frames)) != (piece.id, piece.offset):
            raise Refused("busy", "The earlier part of that speech is gone. Send it afresh.")
        frames += piece.frames
        if (size_bytes := size_of(frames)) > MAX_KEPT_BYTES:
            raise Refused("too_large", f"A transmission is at most {MAX_KEPT_BYTES / 1e6:g} MB.")
        if piece.more:
            self._uploads[user] = number, frames
            self._timers.start((self, user), _UPLOAD_PAUSE_S, lambda: self._drop_upload(user))
            self._budget.hold((self, user), size_bytes, lambda: self._drop_upload(user))
        else:
            self._deliver(piece, grant, frames)
            grant.is_delivered = True

    def _grant_for(self, piece: LateSpeechRequest) -> _Grant:
        """Late speech needs no floor, so it must be the rest of something that had the floor."""
        grant = self._grants.get(piece.id)
        if not (grant and grant.talker == piece.user and self._settings.catch_up_s):
            raise Refused("not_kept", "The server no longer knows of that transmission.")
        if self._timers.now_s - grant.started_at > MAX_LATE_AGE_S:
            raise Refused("not_kept", f"It was spoken over {MAX_LATE_AGE_S / 60:g} minutes ago.")
        if self._speaking and self._speaking.id == piece.id:
            raise Refused("busy", "That transmission has not ended yet.")
        if piece.length_s > self._settings.max_burst_s + 2:
            raise Refused("too_large", "It is longer than this call allows.")
        return grant

    def _deliver(self, last: LateSpeechRequest, grant: _Grant, frames: list[bytes]) -> None:
        lacking = _lacking(grant.forwarded, len(frames))
        if not lacking:
            return
        now, step_s = self._timers.now_s, last.length_s / len(frames)
        frames = frames[lacking.start : lacking.stop]
        started_at = grant.started_at
        doubt_s = max(0.0, last.lasted_s - last.length_s) + step_s
        if grant.forwarded is None:  # A restart may have come with a step of the clock.
            doubt_s += abs(now - last.age_s - started_at)
            started_at = min(started_at, now - last.age_s)
        times = [min(now, started_at + index * step_s) for index in lacking]
        members, parts = self._log.attendance.during(times)
        if grant.talker not in members:
            raise Refused("not_a_participant", "You were no longer in the call when you said it.")
        if own := parts.get(grant.talker):
            frames, times = (frames[own[0].start : own[0].stop], times[own[0].start : own[0].stop])
        name, time_s = self._directory.name_of(grant.talker), self._clock.now_s - (now - times[0])
        length_s = round(len(frames) * step_s, 3)
        about = OpenTransmission(last.id | LATE, grant.talker, name, time_s, length_s, len(frames))
        if grant.forwarded is None:
            self._log.replace_lost(last.id, self._log.attendance.during(times, doubt_s)[0])
        recording = self._record(frames)
        self._report(about, events.Spoke(length_s, recording, late=True))
        self._log.begin(about)
        self._log.add(about, times, frames, recording, late=True, doubt_s=doubt_s)

    def _drop_upload(self, user: str) -> None:
        self._uploads.pop(user, None)
        self._timers.cancel((self, user))
        self._budget.release((self, user))

    def _record(self, frames: list[bytes] | None) -> str | None:
        if not (frames and self._is_recorded):
            return None
        name = secrets.token_hex(16)
        self._outbox.keep_recording(name, frames)
        return name

    def _report(self, about: OpenTransmission, event: events.Spoke) -> None:
        group, name = self._log.group, self._directory.name_of(about.talker)
        time_s = self._clock.wall_s - (self._clock.now_s - about.time_s)
        report = events.Report(time_s, event, about.talker, name, group.id, group.name)
        self._outbox.report_earlier(report)


def _lacking(forwarded: BurstForwarded | None, spoken: int) -> range:
    """The packets to deliver, of so many that were spoken."""
    if forwarded is None:
        return range(spoken)
    start, stop = forwarded.holes or (forwarded.expected, 0)
    if spoken > forwarded.expected:
        stop = spoken
    if stop <= start:
        return range(0)
    return range(max(0, start - _CONTEXT_PACKETS), min(spoken, stop + _CONTEXT_PACKETS))
