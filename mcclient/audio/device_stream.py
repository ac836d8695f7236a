"""One open device, made to look like 48 kHz mono whatever it really is."""

from collections.abc import Callable

import numpy as np
import soxr

from mcclient.audio.downmix import Downmix
from mcclient.audio.opus import RATE, Pcm
from mcclient.audio.portaudio import Device, Format, Host, SoundError

_BLOCKS_PER_S = 200

Deliver = Callable[[Pcm], None]
Render = Callable[[int], Pcm]


class DeviceStream:
    """Opening and closing block. `deliver` or `render` is called on the device's thread."""

    def __init__(
        self, host: Host, device: Device, latency_s: float, deliver: Deliver, render: Render
    ) -> None:
        self.device = device
        self.callbacks = 0
        self.glitches = 0
        self.longest_wait_s = 0.0
        self._deliver, self._render = deliver, render
        self._spare: Pcm = np.zeros(0, np.int16)
        self._resampling_s = 0.0
        latency_s = max(latency_s, device.least_latency_s)
        refusal = SoundError()
        for rate in dict.fromkeys((RATE, device.rate, 44_100, 16_000)):
            rates = (rate, RATE) if device.is_input else (RATE, rate)
            self._made_rate = rates[1]
            self._downmix = Downmix(rate)
            self._resampler = (
                None if rate == RATE else soxr.ResampleStream(*rates, 1, "int16", quality="LQ")
            )
            for channels in dict.fromkeys((1, min(2, device.channels), device.channels)):
                form = Format(rate, channels, rate // _BLOCKS_PER_S, latency_s)
                try:
                    self._stream = host.open(device, form, self._read, self._fill)
                except SoundError as error:
                    refusal = error
                else:
                    self._device_s = self._stream.latency
                    return
        raise refusal

    @property
    def latency_s(self) -> float:
        return self._device_s + self._resampling_s

    def close(self) -> None:
        self._stream.close()

    def _read(self, frames: Pcm, glitch: bool) -> None:
        self.callbacks += 1
        self.glitches += glitch
        if len(pcm := self._resample(self._downmix.mix(frames))):
            self._deliver(pcm)

    def _fill(self, frames: Pcm, glitch: bool, waited_s: float) -> None:
        self.callbacks += 1
        self.glitches += glitch
        self.longest_wait_s = max(self.longest_wait_s, waited_s)
        while len(self._spare) < len(frames):
            more = self._resample(self._render(RATE // _BLOCKS_PER_S))
            self._spare = np.concatenate((self._spare, more))
        frames[:] = self._spare[: len(frames), np.newaxis]
        self._spare = self._spare[len(frames) :]

    def _resample(self, pcm: Pcm) -> Pcm:
        if self._resampler is None:
            return pcm
        made: Pcm = self._resampler.resample_chunk(pcm)
        self._resampling_s = self._resampler.delay() / self._made_rate
        return made
