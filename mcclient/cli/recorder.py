"""Saves the speech that is heard, and the files that are sent."""

import asyncio
import secrets
import time
from dataclasses import dataclass, field
from pathlib import Path
from weakref import WeakSet

from mcclient import Call, Message, Transmission, VoicePacket, events
from mcclient.cli.signed_in import SignedIn
from mcclient.criteria.identifiers import short_name
from mcclient.formats.opus_packet import RATE, packet_samples
from mcclient.formats.received_files import move_to_free_name

_STRAGGLER_S = 0.25
_STARTED = "%Y%m%d-%H%M%S"


@dataclass
class _BurstRecording:
    started: str
    heard_at: float = 0.0
    streams: dict[int, dict[int, bytes]] = field(default_factory=dict)
    """By SSRC, which changes with the call's key, and then by sequence number."""


class Recorder:
    """One Ogg Opus file for each burst, with the packets as they were sent."""

    def __init__(self, signed_in: SignedIn, folder: Path) -> None:
        self._signed_in = signed_in
        self._folder = folder
        self._recordings: dict[tuple[Call, str | None], _BurstRecording] = {}
        self._fetched: WeakSet[Transmission] = WeakSet()
        signed_in.me.tap_voice(self._hear)
        signed_in.me.subscribe(self._take)

    def close(self) -> None:
        for key in tuple(self._recordings):
            self._save(*key)

    def _take(self, event: events.Event) -> None:
        if isinstance(event, events.TransmissionChanged):
            said = event.transmission
            if said.is_waiting and said.is_kept and said not in self._fetched:
                self._fetched.add(said)
                self._signed_in.spawn(self._save_missed(said))

    async def _save_missed(self, said: Transmission) -> None:
        started = time.strftime(_STARTED, time.localtime(said.time_s))
        self._write(await said.audio(), started, said.group_id, said.talker, said.length_s)

    def _hear(self, packet: VoicePacket) -> None:
        key = packet.call, packet.talker
        if key not in self._recordings:
            self._recordings[key] = _BurstRecording(time.strftime(_STARTED))
            self._signed_in.spawn(self._await_end(*key))
        recording = self._recordings[key]
        recording.heard_at = time.monotonic()
        recording.streams.setdefault(packet.ssrc, {})[packet.sequence] = packet.opus

    async def _await_end(self, call: Call, talker: str | None) -> None:
        recording = self._recordings[call, talker]
        while (
            talker and call.talker == talker
        ) or time.monotonic() - recording.heard_at < _STRAGGLER_S:
            await asyncio.sleep(_STRAGGLER_S / 5)
        self._save(call, talker)

    def _save(self, call: Call, talker: str | None) -> None:
        from mcclient.formats.ogg import write_ogg

        recording = self._recordings.pop((call, talker))
        packets = [
            stream[number] for stream in recording.streams.values() for number in sorted(stream)
        ]
        length_s = sum(map(packet_samples, packets)) / RATE
        self._write(write_ogg(packets), recording.started, call.group_id, talker, length_s)

    def _write(
        self, ogg: bytes, started: str, group_id: str, talker: str | None, length_s: float
    ) -> None:
        draft = self._folder / f".{secrets.token_hex(8)}.part"
        draft.write_bytes(ogg)
        who = short_name(talker or "unknown").replace("/", "_").replace("\\", "_")
        path = move_to_free_name(draft, f"{started}-{who}.opus")
        fields = {"group": group_id, "talker": talker, "length_s": length_s}
        self._signed_in.out.event(
            "saved", f"Saved {length_s:.1f} s as {path}", path=str(path), **fields
        )


async def download(signed_in: SignedIn, message: Message, folder: Path) -> None:
    assert message.file
    path = await message.download(folder, progress=signed_in.out.progress(message.file.name))
    signed_in.out.event("downloaded", f"Saved {path}", path=str(path), sender=message.sender)
