"""One press of the talk key, from the press to the last packet."""

import asyncio
from collections.abc import Iterable
from typing import TYPE_CHECKING

from mcclient import events
from mcclient.media import interface as media
from mcclient.protocol.refusal import Refusal, Refused, raise_if_refused

if TYPE_CHECKING:
    from mcclient.call import Call
    from mcclient.core.media_control import Voice


class Burst:
    """Speech is kept from the moment this is made, and sent when the floor is granted."""

    def __init__(self, voice: "Voice", number: int, call: "Call | None", microphone: bool) -> None:
        self._voice = voice
        self._number = number
        self.call = call
        """None until the call that it was made for is set up."""
        self.from_microphone = microphone
        self.is_granted = False
        self.is_released = False
        self.is_over = False
        self.limit_s: float | None = None
        self.warning: Refusal | None = None
        """That time is running out, or that the server hears nothing."""
        self.problem: Refusal | None = None
        """Why it ended before all its speech was sent."""
        self._decided = asyncio.Event()
        self._over = asyncio.Event()

    def feed(self, pcm: bytes) -> None:
        """Add 48 kHz mono int16 speech, to a burst that is not from the microphone."""
        self._voice.send(media.FeedPcm(self._number, bytes(pcm)))

    def feed_opus(self, packets: Iterable[bytes]) -> None:
        self._voice.send(media.FeedOpus(self._number, list(packets)))

    def release(self) -> None:
        """The speech ends here. What is still on its way is sent first."""
        if not self.is_released:
            self.is_released = True
            self._voice.send(media.Release(self._number))

    def cancel(self) -> None:
        """Stop at once, and send nothing more."""
        if not self.is_over:
            self.is_released = True
            self._voice.send(media.Release(self._number, discard=True))

    async def granted(self) -> None:
        """Raises `Refused` if the floor does not come."""
        await self._decided.wait()
        if not self.is_granted:
            raise_if_refused(self.problem)
            raise Refused("cancelled", "The key was released before the floor came.")

    async def finished(self) -> None:
        """Raises `Refused` if it was denied or cut off."""
        await self._over.wait()
        raise_if_refused(self.problem)

    def _take(self, event: media.BurstGranted | media.BurstWarning | media.BurstEnded) -> None:
        match event:
            case media.BurstGranted():
                self.is_granted, self.limit_s = True, event.limit_s
                self._decided.set()
            case media.BurstWarning():
                self.warning = Refusal(event.reason, event.text)
            case media.BurstEnded():
                self.is_over = self.is_released = True
                self.problem = Refusal(event.reason, event.text) if event.reason else None
                self._decided.set()
                self._over.set()
        self._voice.emit(events.BurstChanged(self))
