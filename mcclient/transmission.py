"""One burst of speech in a call: who spoke, whether it was missed, and who heard it."""

import asyncio
from collections.abc import Iterable

from mcclient.core.player import Player
from mcclient.core.records import TransmissionRecord
from mcclient.core.speech_transfer import SpeechTransfer
from mcclient.core.transmissions import Transmissions, is_playable
from mcclient.view import Shown, View


class Transmission(View[TransmissionRecord]):
    id = Shown[int]()
    """The same for everyone in the group. Below 0 where an older server gave none."""
    talker = Shown[str]()
    talker_name = Shown[str]()
    is_own = Shown[bool]()
    time_s = Shown[float]()
    """When it began."""
    length_s = Shown[float]()
    late = Shown[bool]()
    """Its talker was cut off, and this is what they delivered afterwards."""
    missed = Shown[bool]()
    """This user did not get all of it as it was spoken."""
    is_waiting = Shown[bool]()
    """It was missed, and has been neither played nor fetched since."""
    heard_by = Shown[set[str]]()
    """For this user's own, like the four below. They change as people catch up."""
    missed_by = Shown[set[str]]()
    unknown = Shown[set[str]]()
    """Those whose apps, or whose servers, are too old to say."""
    heard_count = Shown[int]()
    audience_count = Shown[int | None]()
    """None until the server has counted."""

    def __init__(
        self,
        record: TransmissionRecord,
        transmissions: Transmissions,
        transfer: SpeechTransfer,
        player: Player,
    ) -> None:
        super().__init__(record)
        self._transmissions, self._transfer, self._player = transmissions, transfer, player

    def __repr__(self) -> str:
        return f"<Transmission {self.id} by {self.talker}{' missed' if self.missed else ''}>"

    @property
    def group_id(self) -> str:
        return self._record.group.id

    @property
    def group_name(self) -> str:
        return self._record.group.name

    @property
    def is_kept(self) -> bool:
        """Whether its speech can still be had."""
        return is_playable(self._record)

    @property
    def is_playing(self) -> bool:
        """On the sound card, or about to."""
        return self._player.current is self._record

    def name_of(self, user: str) -> str:
        """For those in `missed_by` and `unknown`, who may be on no roster."""
        return self._record.names.get(user, user)

    async def settled(self) -> None:
        """Returns when the receipts are in, or 5 s after its end."""
        await self._record.settled.wait()

    async def audio(self) -> bytes:
        """An Ogg Opus file. One that was missed now counts as heard. Raises `Refused`."""
        packets = await self._transfer.packets(self._record)
        content = await asyncio.to_thread(_as_ogg, packets)
        self._transmissions.mark_heard(self._record)
        return content

    def play(self) -> None:
        """On the sound card, in place of any other playback."""
        self._player.play(self._record)


def in_order(records: Iterable[TransmissionRecord]) -> list[Transmission]:
    """Late speech begins by repeating half a second, and comes after what it repeats."""
    return [each.view for each in sorted(records, key=lambda each: each.time_s + each.late / 2)]


def _as_ogg(packets: list[bytes]) -> bytes:
    from mcclient.formats.ogg import write_ogg  # FFmpeg is slow to load.

    return write_ogg(packets)
