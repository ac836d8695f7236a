"""Plays transmissions again, and recordings. No Qt."""

from mcclient.audio import interface as audio
from mcclient.internal import AudioControl, Transmission


class Player:
    def __init__(self, sound: AudioControl) -> None:
        self._sound = sound
        self.is_playing = False
        self.playing: int | None = None
        """The transmission. None while a recording plays."""

    def heard(self, group_id: str | None = None) -> list[Transmission]:
        """The latest first."""
        kept = reversed(self._sound.transmissions.values())
        return [each for each in kept if group_id in (None, each.group_id)]

    def play(self, transmission: int) -> None:
        self.playing = transmission
        self._sound.send(audio.Replay(transmission))

    def play_recording(self, packets: list[bytes]) -> None:
        self._sound.send(audio.PlayRecording(packets))

    def step_back(self, group_id: str | None) -> None:
        """The last transmission or, while one plays, the one before it."""
        heard = self.heard(group_id) or self.heard()
        earlier = [each for each in heard if self.playing is None or each.number < self.playing]
        if earlier:
            self.play(earlier[0].number)
        else:
            self.stop()

    def stop(self) -> None:
        self._sound.send(audio.StopPlayback())

    def handle(self, event: audio.AudioEvent) -> bool:
        """Whether there is something new to show."""
        if isinstance(event, audio.PlaybackChanged):
            if event.playing:
                self.is_playing, self.playing = True, event.transmission
            elif event.transmission == self.playing:
                self.is_playing, self.playing = False, None
        return isinstance(event, audio.PlaybackChanged | audio.TransmissionKept)
