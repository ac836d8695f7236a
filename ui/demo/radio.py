"""The simulated side of one call. Units take turns, and always leave the floor to people."""

import asyncio
import contextlib
import random
from collections.abc import Mapping

from mcclient import Call, CallType, FloorState, Refused, ServiceState
from ui.demo import phrases
from ui.demo.phrases import Moment
from ui.demo.simulated_unit import Crew

_PAUSE_S = 1.0
_FIRST_WORD_S = 4.0
_BETWEEN_REPORTS_S = (14.0, 24.0)
_REPORTS_UNASKED = 3
_STEP_S = 0.1


class Radio:
    def __init__(self, crews: Mapping[str, Crew], dice: random.Random) -> None:
        self._crews = crews
        self._dice = dice
        self.members: dict[Crew, Call] = {}
        self.engaged: set[Crew] = set()
        """Those who stopped for this incident, and drive on afterwards."""
        self._said: list[str] = []
        self._last_speaker: Crew | None = None
        self._owed = [Moment.ANSWER]
        self._reports_left = _REPORTS_UNASKED
        self._quiet_s = 0.0
        self._wait_s = _FIRST_WORD_S

    def join(self, crew: Crew, call: Call) -> None:
        self.members[crew] = call
        if crew.status == phrases.IN_DISTRESS and call.call_type is CallType.EMERGENCY:
            self._owed.insert(0, Moment.DISTRESS)
            self._wait_s = _PAUSE_S

    def floor_changed(self, talker: str | None) -> None:
        self._quiet_s = 0.0
        crew = self._crews.get(talker or "")
        if talker and (crew is None or crew.me is None):
            cry = [Moment.DISTRESS] * (Moment.DISTRESS in self._owed)
            self._owed = [*cry, Moment.ANSWER, Moment.REPORT][:2]
            self._reports_left, self._wait_s = _REPORTS_UNASKED, _PAUSE_S

    async def run(self) -> None:
        """Until the last simulated unit has left."""
        while self.members:
            await asyncio.sleep(_STEP_S)
            is_idle = all(call.floor is FloorState.IDLE for call in self.members.values())
            self._quiet_s = self._quiet_s + _STEP_S if is_idle else 0.0
            if self._quiet_s >= self._wait_s and (moment := self._next_moment()):
                self._wait_s = _PAUSE_S if self._owed else self._dice.uniform(*_BETWEEN_REPORTS_S)
                await self._speak(moment)
                self._quiet_s = 0.0

    def _next_moment(self) -> Moment | None:
        if self._owed:
            return self._owed.pop(0)
        if not self._reports_left:
            return None  # So that a call can end by its hang time, and a demo can be talked over.
        self._reports_left -= 1
        return Moment.ARRIVAL if any(crew.has_arrived for crew in self.members) else Moment.REPORT

    async def _speak(self, moment: Moment) -> None:
        crews = [crew for crew, call in self.members.items() if call.may_talk]
        self._dice.shuffle(crews)
        crews.sort(key=lambda crew: crew is self._last_speaker)
        for crew in filter(lambda crew: _fits(crew, moment), crews):
            if clip := phrases.line(crew.part, crew.status, moment, self._said):
                self._said.append(clip.name)
                self._last_speaker, crew.has_arrived = crew, False
                if not await _say(crew, self.members[crew], clip.packets):
                    self._owed[:0] = [moment] * (moment is Moment.DISTRESS)
                elif moment is Moment.REPORT and crew.status == phrases.AVAILABLE:
                    self.engaged.add(crew)
                    await crew.halt(phrases.ON_SCENE)
                return


def _fits(crew: Crew, moment: Moment) -> bool:
    if moment is Moment.ARRIVAL:
        return crew.has_arrived
    if moment is Moment.REPORT:
        return crew.status in (phrases.AVAILABLE, phrases.ON_SCENE)
    return (crew.status == phrases.IN_DISTRESS) == (moment is Moment.DISTRESS)


async def _say(crew: Crew, call: Call, packets: list[bytes]) -> bool:
    """Whether it got the floor. If someone else pressed first, it does not queue behind them."""
    if crew.me is None or call.state is not ServiceState.JOINED:
        return False
    burst = call.press(microphone=False)
    try:
        burst.feed_opus(packets)
        await crew.me.until(
            lambda: burst.is_granted or burst.is_over or call.floor is FloorState.QUEUED
        )
        if burst.is_granted:
            burst.release()
            with contextlib.suppress(Refused):  # A dispatcher may cut in.
                await burst.finished()
    finally:
        burst.cancel()
    return burst.is_granted
