"""A field view on a real server, with a simulated sound card if a test wants one."""

import asyncio
import time

import numpy as np

from mcclient.audio.engine import AudioEngine
from mcclient.audio.interface import PlayTone, StopTone
from mcclient.audio.opus import RATE, decode_all
from mcclient.media.in_process import InProcessEngine
from tests.rig.fakecard import FakeCard, FakeDevice


class Cab(FakeCard):
    """The sound of a vehicle. It keeps real time, since the server does."""

    def __init__(self):
        self.microphone, self.loudspeaker = FakeDevice("Fist mic", True), FakeDevice("Cab", False)
        super().__init__(self.microphone, self.loudspeaker)
        self.tones = []
        self.looping = set()
        self.hertz = 440

    def room(self, times):
        return 2300 * np.sin(2 * np.pi * self.hertz * times)

    async def run(self):
        start = time.monotonic()
        while True:
            self.now = time.monotonic() - start
            for stream in self.streams:
                stream.run_to(self.now)
            await asyncio.sleep(0.01)

    def engine(self, on_event):
        """The real engines, in this process so that the test can reach the devices."""
        cab, running = self, asyncio.create_task(self.run())

        class Audio(AudioEngine):
            def apply(self, command):
                if isinstance(command, PlayTone):
                    cab.tones.append(command.tone)
                    cab.looping |= {command.tone} if command.loop else set()
                elif isinstance(command, StopTone):
                    cab.looping.discard(command.tone)
                super().apply(command)

        class Engine(InProcessEngine):
            async def close(self):
                await super().close()
                await audio.close()
                running.cancel()

        audio = Audio(on_event, self)
        return Engine(on_event, None, audio)


class Ear:
    """All the voice that reaches one client."""

    def __init__(self, client):
        self.packets = []
        client.tap_voice(self.packets.append)

    @property
    def bursts(self):
        return len({packet.ssrc for packet in self.packets})

    def share(self, hertz, call=None):
        """The largest part of any tenth of a second that is at this pitch."""
        packets = [p.opus for p in self.packets if call in (None, p.call.group_id)]
        pcm = np.frombuffer(decode_all(packets), np.int16).astype(float)
        size = RATE // 10
        power = np.abs(np.fft.rfft(pcm[: len(pcm) // size * size].reshape(-1, size))) ** 2
        near = power[:, hertz // 10 - 3 : hertz // 10 + 4].sum(axis=1)
        return (near / power.sum(axis=1).max()).max()
