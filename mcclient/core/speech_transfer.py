"""Speech that travels by signalling: fetching what was missed, and delivering what was cut off."""

import asyncio
import contextlib
import weakref
from typing import cast

from mcclient import events
from mcclient.core.event_bus import Emit
from mcclient.core.local_user import LocalUser
from mcclient.core.records import GroupRecord, TransmissionRecord
from mcclient.core.requests import PASSING, RETRY_S, Requests, Spawn
from mcclient.protocol.e2ee.group_cipher import GroupCipher
from mcclient.protocol.e2ee.sframe import SFrameError
from mcclient.protocol.messages import transmissions as flows
from mcclient.protocol.refusal import Refused

_MOST_FRAMES = 0x10000
_WORTH_WAITING = PASSING - {"storage", "server_error"}


class SpeechTransfer:
    def __init__(
        self,
        user: LocalUser,
        requests: Requests,
        emit: Emit,
        spawn: Spawn,
    ) -> None:
        self._user, self._requests, self._emit, self._spawn = user, requests, emit, spawn
        self._deliveries: set[asyncio.Task[None]] = set()
        # In order within a group. One whose server is out of reach must not hold up the others.
        self._turns = weakref.WeakValueDictionary[str, asyncio.Lock]()

    @property
    def is_delivering(self) -> bool:
        return bool(self._deliveries)

    async def delivered(self) -> None:
        """Returns when no late speech of this user's is waiting."""
        while self._deliveries:
            await asyncio.wait(self._deliveries)

    async def packets(self, record: TransmissionRecord) -> list[bytes]:
        """Raises `Refused`."""
        if record.packets:
            return record.packets
        if asyncio.get_running_loop().time() >= record.kept_until:
            raise Refused("not_kept", "That transmission is no longer kept.")
        frames: list[bytes] = []
        while len(frames) < _MOST_FRAMES:
            request = flows.SpeechRequest(
                user=self._user.id, group_id=record.group.id, id=record.id, offset=len(frames)
            )
            try:
                response = cast(flows.SpeechResponse, await self._requests.request(request))
            except Refused as refused:
                if refused.reason == "not_kept":
                    record.kept_until = 0.0
                    self._emit(events.TransmissionChanged(record.view))
                raise
            frames += response.frames
            if not (response.more and response.frames):
                break
        return _opened(record, frames)

    def deliver_late(self, record: TransmissionRecord, packets: list[bytes]) -> None:
        lasted_s = max(0.0, self._user.now_s() - record.time_s)
        started_at = asyncio.get_running_loop().time() - lasted_s
        delivery = self._spawn(self._deliver(record, packets, started_at, lasted_s))
        self._deliveries.add(delivery)
        delivery.add_done_callback(self._deliveries.discard)

    async def _deliver(
        self, record: TransmissionRecord, packets: list[bytes], started_at: float, lasted_s: float
    ) -> None:
        """All of it goes, since only the server knows what it lacks."""
        loop, cipher = asyncio.get_running_loop(), _cipher_of(record.group)
        frames = [cipher.seal(packet) for packet in packets] if cipher else packets
        async with self._turns.setdefault(record.group.id, asyncio.Lock()):
            while True:
                try:
                    await self._upload(record, frames, started_at, lasted_s)
                except Refused as refused:
                    is_passing = refused.reason in _WORTH_WAITING
                    if is_passing and loop.time() - started_at < flows.MAX_LATE_AGE_S:
                        await asyncio.sleep(RETRY_S)
                        continue
                    text = (
                        f"What you said in “{record.group.name}” while cut off was not delivered."
                    )
                    self._emit(events.Notice("speech_undelivered", f"{text} {refused.text}"))
                return

    async def _upload(
        self, record: TransmissionRecord, frames: list[bytes], started_at: float, lasted_s: float
    ) -> None:
        offset = 0
        while piece := flows.piece_of(frames, offset):
            request = flows.LateSpeechRequest(
                user=self._user.id,
                group_id=record.group.id,
                id=record.id,
                age_s=max(0.0, asyncio.get_running_loop().time() - started_at),
                length_s=record.length_s,
                lasted_s=lasted_s,
                offset=offset,
                frames=piece,
                more=offset + len(piece) < len(frames),
            )
            await self._requests.request(request)
            offset += len(piece)


def _cipher_of(group: GroupRecord) -> GroupCipher | None:
    return GroupCipher(group.sealing) if group.sealing else None


def _opened(record: TransmissionRecord, frames: list[bytes]) -> list[bytes]:
    if record.group.key_id is None:
        return frames
    packets = []
    if cipher := _cipher_of(record.group):
        for frame in frames:
            with contextlib.suppress(SFrameError):
                packets.append(cipher.open(record.talker, frame))
    if not packets:
        raise Refused("no_key", "It is encrypted end to end, and this profile lacks its key.")
    return packets
