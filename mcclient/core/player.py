"""Plays transmissions on the sound card: again when asked, and late when they were just missed."""

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any

from mcclient import events
from mcclient.audio import interface as audio
from mcclient.core.audio_control import AudioControl
from mcclient.core.event_bus import Emit
from mcclient.core.records import TransmissionRecord
from mcclient.core.speech_transfer import SpeechTransfer
from mcclient.core.transmissions import Transmissions, is_playable
from mcclient.protocol.refusal import Refused

_NO_LOUDSPEAKER = (audio.DeviceState.ABSENT, audio.DeviceState.LOST)


class Player:
    def __init__(
        self,
        sound: AudioControl,
        transmissions: Transmissions,
        transfer: SpeechTransfer,
        emit: Emit,
        spawn: Callable[[Coroutine[Any, Any, None]], object],
    ) -> None:
        self._sound, self._transmissions, self._transfer = sound, transmissions, transfer
        self._emit, self._spawn = emit, spawn
        self.current: TransmissionRecord | None = None
        """Playing, being fetched for that, or waiting for silence."""
        self.is_late = False
        """Whether nobody asked for `current`."""
        self._late: deque[TransmissionRecord] = deque()
        if sound.present:
            sound.subscribe(self._take)
            sound.restarted.add(lambda _: self._start_again())
            transmissions.just_missed.add(self._play_late)

    @property
    def playing(self) -> Any:
        """The public object for `current`."""
        return self.current.view if self.current else None

    @property
    def is_playing_missed(self) -> bool:
        return bool(self._late or (self.current and self.is_late))

    def play(self, record: TransmissionRecord) -> None:
        if not self._sound.present:
            raise Refused("bad_request", "This client runs without a sound card.")
        self._start(record, is_late=False)

    def play_missed(self) -> None:
        """All that wait, oldest first, each in the next silence."""
        waiting = (each for each in self._transmissions.all.values() if each.is_waiting)
        self._late = deque(sorted(waiting, key=lambda each: each.time_s))
        self._next()

    def play_recording(self, packets: list[bytes]) -> None:
        self._set(None)
        self._sound.send(audio.PlayRecording(packets))

    def stop(self) -> None:
        """Late speech that was still to play waits in the list."""
        self._late.clear()
        self._set(None)
        self._sound.send(audio.StopPlayback())

    def _play_late(self, record: TransmissionRecord) -> None:
        if self.has_loudspeaker:
            self._late.append(record)
            self._next()

    @property
    def has_loudspeaker(self) -> bool:
        card = self._sound.card
        return card is None or card.loudspeaker.state not in _NO_LOUDSPEAKER

    def _next(self) -> None:
        while self._late and not (self.current or self._sound.playback):
            if (record := self._late.popleft()).is_waiting and is_playable(record):
                self._start(record, is_late=True)

    def _start(self, record: TransmissionRecord, *, is_late: bool) -> None:
        self.is_late = is_late
        self._set(record)
        if record.packets:
            self._sound.send(audio.PlayRecording(record.packets, record.number, is_late))
        else:
            self._spawn(self._fetch(record, is_late))

    def _start_again(self) -> None:
        """Or `current` would never end, and all late speech would wait behind it."""
        if self.current:
            self._start(self.current, is_late=self.is_late)

    async def _fetch(self, record: TransmissionRecord, is_late: bool) -> None:
        try:
            packets = await self._transfer.packets(record)
        except Refused as refused:
            text = f"What {record.talker_name} said cannot be played now. {refused.text}"
            self._emit(events.Notice(refused.reason, text))
            if self.current is record:
                self._set(None)
                self._next()
            return
        self._transmissions.keep_packets(record, packets)
        if self.current is record:
            self._sound.send(audio.PlayRecording(packets, record.number, is_late))

    def _set(self, record: TransmissionRecord | None) -> None:
        before, self.current = self.current, record
        for each in (before, record):
            if each:
                self._emit(events.TransmissionChanged(each.view))

    def _take(self, event: audio.AudioEvent) -> None:
        if not isinstance(event, audio.PlaybackChanged):
            return
        record = self._transmissions.all.get(event.transmission or 0)
        if record and event.finished:
            self._transmissions.mark_heard(record)
        if not event.playing:
            if self.current and event.transmission == self.current.number:
                self._set(None)
            # Another may have taken its place, and the news of that comes right behind.
            asyncio.get_running_loop().call_later(0.1, self._next)
