"""One press of the talk key, from the press to the last packet."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from mcclient.core.media_control import MediaControl
from mcclient.core.records import BurstRecord
from mcclient.media.interface import FeedOpus, FeedPcm
from mcclient.protocol.refusal import Refusal, Refused, raise_if_refused
from mcclient.transmission import Transmission
from mcclient.view import Shown, View

if TYPE_CHECKING:
    from mcclient.call import Call


class Burst(View[BurstRecord]):
    """Speech is kept from the moment this is made, and sent when the floor is granted."""

    from_microphone = Shown[bool]()
    is_granted = Shown[bool]()
    is_released = Shown[bool]()
    is_over = Shown[bool]()
    limit_s = Shown[float | None]()
    warning = Shown[Refusal | None]()
    """That time is running out, or that the server hears nothing, or that the rest will be late."""
    problem = Shown[Refusal | None]()
    """Why it ended before all its speech was sent."""

    def __init__(self, record: BurstRecord, media: MediaControl) -> None:
        super().__init__(record)
        self._media = media

    @property
    def call(self) -> "Call | None":
        """None until the call that it was made for is set up."""
        return call.view if (call := self._record.call) else None

    @property
    def transmission(self) -> Transmission | None:
        """None until the floor is granted."""
        return record.view if (record := self._record.transmission) else None

    def feed(self, pcm: bytes) -> None:
        """Add 48 kHz mono int16 speech, to a burst that is not from the microphone."""
        self._media.send(FeedPcm(self._record.number, bytes(pcm)))

    def feed_opus(self, packets: Iterable[bytes]) -> None:
        self._media.send(FeedOpus(self._record.number, list(packets)))

    def release(self) -> None:
        """The speech ends here. What is still on its way is sent first."""
        self._media.release(self._record)

    def cancel(self) -> None:
        """Stop at once, and send nothing more."""
        self._media.cancel(self._record)

    async def granted(self) -> None:
        """Raises `Refused` if the floor does not come."""
        await self._record.decided.wait()
        if not self.is_granted:
            raise_if_refused(self.problem)
            raise Refused("cancelled", "The key was released before the floor came.")

    async def finished(self) -> None:
        """Raises `Refused` if it was denied or cut off."""
        await self._record.ended.wait()
        raise_if_refused(self.problem)
