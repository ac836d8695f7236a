"""Keeps the wanted devices open: finds them by name, notices their loss, and gets them back."""

import asyncio
import contextlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from mcclient.audio import opus
from mcclient.audio.device_stream import Deliver, DeviceStream, Render
from mcclient.audio.interface import DeviceId, DeviceState, DeviceStatus
from mcclient.audio.portaudio import Device, Host, SoundError

_T = TypeVar("_T")

_TICK_S = 0.1
# Silence is counted in ticks, not seconds, so that a frozen process blames no device.
_TICKS_TO_LOSE = 7
_TICKS_TO_START = 40
_RETRY_S = (0.2, 1.0, 2.0, 2.0, 4.0, 8.0)
# Measured on PulseAudio: a shorter output buffer runs dry, and longer ones bunch the callbacks.
_INPUT_LATENCY_S, _OUTPUT_LATENCY_S = 0.01, 0.015
_EXTRA_LATENCY_S = (0.0, 0.01, 0.025, 0.05)
_NEAR_UNDERRUN = 0.8
"""The share of the buffer that was played before we came to fill it again."""
_BAD_TICKS_TO_RELAX = 5
_TICKS_TO_FORGIVE = 50
_TICKS_TO_TIGHTEN = 300


@dataclass
class Endpoint:
    """A microphone or loudspeaker that is wanted, and the device that serves as it now."""

    noun: str
    is_input: bool
    in_use: Callable[[], bool]
    """Whether closing the device for a moment would be heard."""
    deliver: Deliver = lambda _: None
    render: Render = lambda count: np.zeros(count, np.int16)
    choice: DeviceId | None = None
    may_fall_back: bool = True
    wanted: bool = False
    stream: DeviceStream | None = None
    status: DeviceStatus = field(default=DeviceStatus(DeviceState.CLOSED, "Sound is starting."))
    glitches: int = 0
    """How often the device ran over or dry while in use."""
    _opened_for: tuple[DeviceId | None, float] = (None, 0.0)
    _callbacks: int = 0
    _silent_ticks: int = 0
    _strain: int = 0
    _calm_ticks: int = 0
    _relaxed: int = 0

    @property
    def broken(self) -> bool:
        return self.status.state in (DeviceState.ABSENT, DeviceState.LOST)

    @property
    def buffer_s(self) -> float:
        least_s = _INPUT_LATENCY_S if self.is_input else _OUTPUT_LATENCY_S
        return least_s + _EXTRA_LATENCY_S[self._relaxed]

    @property
    def should_close(self) -> bool:
        choice, buffer_s = self._opened_for
        resize = buffer_s != self.buffer_s and not self.in_use()
        return self.broken or not self.wanted or choice != self.choice or resize

    def attach(self, stream: DeviceStream, choice: DeviceId | None, buffer_s: float) -> None:
        self.stream, self._opened_for = stream, (choice, buffer_s)
        self._callbacks = self._silent_ticks = 0
        self.report(DeviceState.OPEN, stream.device)

    def candidates(self, devices: list[Device]) -> list[Device]:
        """The chosen device, then the system's default; any at all only if it has no default."""
        mine = [device for device in devices if device.is_input == self.is_input]
        chosen = [device for device in mine if device.id == self.choice]
        usual = [device for device in mine if device.is_default] or mine[:1]
        return list(dict.fromkeys(chosen + usual)) if self.may_fall_back else chosen

    def report(self, state: DeviceState, device: Device) -> None:
        name, fallback = device.id.name, self.choice not in (None, device.id)
        text = f"The {self.noun} “{name}” is {'open' if state is DeviceState.OPEN else 'ready'}."
        if self.choice and fallback:
            text = f"The {self.noun} “{self.choice.name}” is unavailable: using “{name}” instead."
        self.status = DeviceStatus(state, text, device.id, fallback)

    def watch(self) -> None:
        """Called every tick."""
        if self.stream is None or self.broken:
            return
        callbacks, device = self.stream.callbacks, self.stream.device.id
        self._silent_ticks = self._silent_ticks + 1 if callbacks == self._callbacks else 0
        self._callbacks = callbacks
        if self._silent_ticks >= (_TICKS_TO_LOSE if callbacks else _TICKS_TO_START):
            text = f"The {self.noun} “{device.name}” has stopped. Check that it is plugged in."
            self.status = DeviceStatus(DeviceState.LOST, text, device)
        glitches, self.stream.glitches = self.stream.glitches, 0
        waited_s, self.stream.longest_wait_s = self.stream.longest_wait_s, 0.0
        is_near_underrun = waited_s > _NEAR_UNDERRUN * max(self.buffer_s, self.stream.latency_s)
        self._fit_buffer(glitches if self.in_use() else 0, is_near_underrun)

    def _fit_buffer(self, glitches: int, is_near_underrun: bool) -> None:
        """A computer that cannot keep up gets a longer buffer, until it has been calm a while."""
        self.glitches += glitches
        # Near underruns give warning before anything is heard. They earn only the first step, since
        # some sound systems always call at the last moment.
        is_bad = bool(glitches) or (is_near_underrun and not self._relaxed)
        is_calm = not is_bad and not (is_near_underrun and self._relaxed == 1)
        self._calm_ticks = self._calm_ticks + 1 if is_calm else 0
        self._strain = 0 if self._calm_ticks >= _TICKS_TO_FORGIVE else self._strain + is_bad
        if self._strain >= _BAD_TICKS_TO_RELAX and self._opened_for[1] == self.buffer_s:
            self._strain, self._relaxed = 0, min(self._relaxed + 1, len(_EXTRA_LATENCY_S) - 1)
        elif self._calm_ticks >= _TICKS_TO_TIGHTEN:
            self._calm_ticks, self._relaxed = 0, max(self._relaxed - 1, 0)


class Devices:
    """Change an endpoint, then call `review`. `changed` is called whenever a status may be new."""

    def __init__(self, host: Host, endpoints: list[Endpoint], changed: Callable[[], None]) -> None:
        self.found: list[Device] = []
        self.scans = 0
        self._host, self._endpoints, self._changed = host, endpoints, changed
        self._loop = asyncio.get_running_loop()
        # One thread, since some sound systems tie a stream to the thread that opened it.
        self._thread = ThreadPoolExecutor(1, "sound-card")
        self._problem: str | None = None
        self._rescan = True
        self._retries = 0
        self._retry_at: float | None = None
        self._closing = False
        self._wake = asyncio.Event()
        self._task = asyncio.create_task(self._run())
        self._watch()

    def review(self, *, rescan: bool = False) -> None:
        self._rescan |= rescan
        self._wake.set()

    async def close(self) -> None:
        self._closing = True
        self.review()
        await self._task

    def _watch(self) -> None:
        self._timer = self._loop.call_later(_TICK_S, self._watch)
        for endpoint in self._endpoints:
            endpoint.watch()
        if self.scans:
            self._changed()
        self.review()

    async def _run(self) -> None:
        try:
            while not self._closing:
                self._wake.clear()
                await self._reconcile()
                await self._wake.wait()
        finally:
            self._timer.cancel()
            for endpoint in self._endpoints:
                await self._close_stream(endpoint)
            self._thread.shutdown(wait=False)

    async def _reconcile(self) -> None:
        rescan, self._rescan = self._rescan or self._retry_is_due(), False
        for endpoint in self._endpoints:
            if rescan or endpoint.should_close:
                await self._close_stream(endpoint)
        if rescan:
            await self._scan()
        for endpoint in self._endpoints:
            if endpoint.stream is None and (rescan or not endpoint.broken):
                await self._provide(endpoint)
        self.scans += rescan
        self._loop.call_soon(self._changed)

    def _retry_is_due(self) -> bool:
        """A scan closes every device, so it waits until those that work are idle."""
        lacking = [
            endpoint for endpoint in self._endpoints if endpoint.broken or endpoint.status.fallback
        ]
        if not any(
            endpoint.wanted or endpoint.status.state is DeviceState.LOST for endpoint in lacking
        ):
            self._retries, self._retry_at = 0, None
            return False
        if self._retry_at is None:
            self._retry_at = self._loop.time() + _RETRY_S[min(self._retries, len(_RETRY_S) - 1)]
        working = [
            endpoint for endpoint in self._endpoints if endpoint.stream and not endpoint.broken
        ]
        # Nothing is worse than hearing nothing, so the first try after a loss does not wait.
        urgent = not self._retries and any(p.status.state is DeviceState.LOST for p in lacking)
        if self._loop.time() < self._retry_at or (not urgent and any(p.in_use() for p in working)):
            return False
        self._retries, self._retry_at = self._retries + 1, None
        return True

    async def _scan(self) -> None:
        try:
            await self._blocking(opus.library)
            self.found, self._problem = await self._blocking(self._host.scan), None
        except (SoundError, opus.OpusMissing) as error:
            self.found, self._problem = [], f"There is no sound. {error}"

    async def _provide(self, endpoint: Endpoint) -> None:
        candidates = endpoint.candidates(self.found)
        if not candidates:
            named = f" “{endpoint.choice.name}”" if endpoint.choice else ""
            text = self._problem or f"No {endpoint.noun}{named} was found."
            endpoint.status = DeviceStatus(DeviceState.ABSENT, text)
        elif not endpoint.wanted:
            endpoint.report(DeviceState.CLOSED, candidates[0])
        else:
            await self._open(endpoint, candidates)

    async def _open(self, endpoint: Endpoint, candidates: list[Device]) -> None:
        choice, buffer_s = endpoint.choice, endpoint.buffer_s

        def first_that_opens() -> DeviceStream:
            *preferred, last = candidates
            for device in preferred:
                with contextlib.suppress(SoundError):
                    return DeviceStream(
                        self._host, device, buffer_s, endpoint.deliver, endpoint.render
                    )
            return DeviceStream(self._host, last, buffer_s, endpoint.deliver, endpoint.render)

        try:
            endpoint.attach(await self._blocking(first_that_opens), choice, buffer_s)
        except SoundError as error:
            device = candidates[-1].id
            text = f"The {endpoint.noun} “{device.name}” would not open. {error}"
            endpoint.status = DeviceStatus(DeviceState.LOST, text, device)

    async def _close_stream(self, endpoint: Endpoint) -> None:
        stream, endpoint.stream = endpoint.stream, None
        if stream is not None:
            await self._blocking(stream.close)

    async def _blocking(self, work: Callable[[], _T]) -> _T:
        return await self._loop.run_in_executor(self._thread, work)
