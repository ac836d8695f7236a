"""Sound devices that can be slow, fussy or unplugged. They run faster than real time."""

import asyncio
from dataclasses import dataclass, field

import numpy as np

from mcclient.audio.interface import DeviceId
from mcclient.audio.portaudio import Device, Format, SoundError

BLOCK_S = 0.005
LATENCY_S = 0.01


@dataclass
class FakeDevice:
    name: str
    is_input: bool
    rate: int = 48_000
    channels: int = 1
    start_s: float = 0.0
    host_api: str = "Fake"
    is_opposed: bool = False
    glitching: bool = False
    waits_s: float = BLOCK_S
    played: list = field(default_factory=list)

    @property
    def id(self):
        return DeviceId(self.name, self.host_api)

    @property
    def heard(self):
        return np.concatenate([np.zeros((0, self.channels)), *self.played])[:, -1]


@dataclass
class FakeStream:
    card: "FakeCard"
    device: FakeDevice
    form: Format
    read: object
    fill: object
    starts_at: float
    latency: float = LATENCY_S
    frames: int = 0
    dead: bool = False

    def close(self):
        self.card.streams = [stream for stream in self.card.streams if stream is not self]

    def run_to(self, now):
        rate, block, device = self.form.rate, self.form.block, self.device
        self.dead |= device.rate != rate or not any(device is each for each in self.card.devices)
        while not self.dead and self.starts_at + (self.frames + block) / rate <= now + 1e-9:
            frames = np.zeros((block, self.form.channels), np.int16)
            if device.is_input:
                times = self.starts_at + (self.frames + np.arange(block)) / rate - self.latency
                frames[:] = self.card.room(times)[:, np.newaxis]
                frames[:, 1:2] *= -1 if device.is_opposed else 1
                self.read(frames, device.glitching)
            else:
                device.played.append(frames)
                self.fill(frames, device.glitching, device.waits_s)
            self.frames += block


class FakeCard:
    """The first device of each direction is the default."""

    def __init__(self, *devices):
        self.devices = list(devices)
        self.streams = []
        self.now = 0.0
        self._scanned = []
        self._sines = []

    def sound(self, hertz, start, end, peak=2300):
        """Make a sine in the room between two times."""
        self._sines.append((hertz, start, end, peak))

    def room(self, times):
        sines = (
            peak * np.sin(2 * np.pi * hertz * times) * ((start <= times) & (times < end))
            for hertz, start, end, peak in self._sines
        )
        return sum(sines, np.zeros(len(times)))

    def open_names(self):
        return {stream.device.name for stream in self.streams}

    def scan(self):
        assert not self.streams, "a scan would end the open streams"
        self._scanned = found = list(self.devices)
        first = {device.is_input: device for device in reversed(found)}
        return [
            Device(d.id, index, d.is_input, d is first[d.is_input], d.channels, d.rate, 0.0)
            for index, d in enumerate(found)
        ]

    def open(self, device, form, read, fill):
        fake = self._scanned[device.index]
        if fake not in self.devices or (form.rate, form.channels) != (fake.rate, fake.channels):
            raise SoundError("Invalid format.")
        stream = FakeStream(self, fake, form, read, fill, self.now + fake.start_s)
        self.streams = [*self.streams, stream]
        return stream

    async def run(self):
        while True:
            self.now += BLOCK_S
            for stream in self.streams:
                stream.run_to(self.now)
            await asyncio.sleep(0.0003)

    async def until(self, condition):
        async with asyncio.timeout(30):
            while not condition():
                await asyncio.sleep(0.0003)

    async def wait(self, seconds):
        end = self.now + seconds
        await self.until(lambda: self.now >= end)
