"""The simulated side of one call. Units take turns, and always leave the floor to people."""

import asyncio
import contextlib
import random
from collections.abc import Mapping

from mcclient import Call, CallType, FloorState, Refused, ServiceState
from ui.demo import phrases
from ui.demo.phrases import PhraseKind
from ui.demo.simulated_unit import SimulatedUnit

_PAUSE_S = 1.0
_FIRST_WORD_S = 4.0
_BETWEEN_REPORTS_S = (14.0, 24.0)
_REPORTS_UNASKED = 3
_STEP_S = 0.1


class SimulatedCall:
    def __init__(self, units: Mapping[str, SimulatedUnit], rng: random.Random) -> None:
        self._units = units
        self._rng = rng
        self.members: dict[SimulatedUnit, Call] = {}
        self.engaged: set[SimulatedUnit] = set()
        """Those who stopped for this incident, and drive on afterwards."""
        self._said: list[str] = []
        self._last_speaker: SimulatedUnit | None = None
        self._owed = [PhraseKind.ANSWER]
        self._reports_left = _REPORTS_UNASKED
        self._quiet_s = 0.0
        self._wait_s = _FIRST_WORD_S

    def join(self, unit: SimulatedUnit, call: Call) -> None:
        self.members[unit] = call
        if unit.status == phrases.IN_DISTRESS and call.call_type is CallType.EMERGENCY:
            self._owed.insert(0, PhraseKind.DISTRESS)
            self._wait_s = _PAUSE_S

    def floor_changed(self, talker: str | None) -> None:
        self._quiet_s = 0.0
        unit = self._units.get(talker or "")
        if talker and (unit is None or unit.me is None):
            distress = [PhraseKind.DISTRESS] * (PhraseKind.DISTRESS in self._owed)
            self._owed = [*distress, PhraseKind.ANSWER, PhraseKind.REPORT][:2]
            self._reports_left, self._wait_s = _REPORTS_UNASKED, _PAUSE_S

    async def run(self) -> None:
        """Until the last simulated unit has left."""
        while self.members:
            await asyncio.sleep(_STEP_S)
            is_idle = all(call.floor is FloorState.IDLE for call in self.members.values())
            self._quiet_s = self._quiet_s + _STEP_S if is_idle else 0.0
            if self._quiet_s >= self._wait_s and (kind := self._next_kind()):
                self._wait_s = _PAUSE_S if self._owed else self._rng.uniform(*_BETWEEN_REPORTS_S)
                await self._speak(kind)
                self._quiet_s = 0.0

    def _next_kind(self) -> PhraseKind | None:
        if self._owed:
            return self._owed.pop(0)
        if not self._reports_left:
            return None  # So that a call can end by its hang time, and a demo can be talked over.
        self._reports_left -= 1
        return (
            PhraseKind.ARRIVAL
            if any(unit.has_arrived for unit in self.members)
            else PhraseKind.REPORT
        )

    async def _speak(self, kind: PhraseKind) -> None:
        units = [unit for unit, call in self.members.items() if call.may_talk]
        self._rng.shuffle(units)
        units.sort(key=lambda unit: unit is self._last_speaker)
        for unit in filter(lambda unit: _fits(unit, kind), units):
            if clip := phrases.choose_clip(unit.spec, unit.status, kind, self._said):
                self._said.append(clip.name)
                self._last_speaker, unit.has_arrived = unit, False
                if not await _say(unit, self.members[unit], clip.packets):
                    self._owed[:0] = [kind] * (kind is PhraseKind.DISTRESS)
                elif kind is PhraseKind.REPORT and unit.status == phrases.AVAILABLE:
                    self.engaged.add(unit)
                    await unit.halt(phrases.ON_SCENE)
                return


def _fits(unit: SimulatedUnit, kind: PhraseKind) -> bool:
    if kind is PhraseKind.ARRIVAL:
        return unit.has_arrived
    if kind is PhraseKind.REPORT:
        return unit.status in (phrases.AVAILABLE, phrases.ON_SCENE)
    return (unit.status == phrases.IN_DISTRESS) == (kind is PhraseKind.DISTRESS)


async def _say(unit: SimulatedUnit, call: Call, packets: list[bytes]) -> bool:
    """Whether it got the floor. If someone else pressed first, it does not queue behind them."""
    if unit.me is None or call.state is not ServiceState.JOINED:
        return False
    burst = call.press(microphone=False)
    try:
        burst.feed_opus(packets)
        await unit.me.until(
            lambda: burst.is_granted or burst.is_over or call.floor is FloorState.QUEUED
        )
        if burst.is_granted:
            burst.release()
            with contextlib.suppress(Refused):  # A dispatcher may cut in.
                await burst.finished()
    finally:
        burst.cancel()
    return burst.is_granted
