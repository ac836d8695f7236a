"""Turns whatever is holding the talk key into bursts, and says how the press is going."""

import enum
import math
import time
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal

from mcclient import Burst, Call, CallType, FloorState, Refused, ServiceState, events
from mcclient.audio.interface import DeviceState, SoundCardChanged, Tone
from mcclient.internal import Target
from mcclient.ptt_socket import Action
from ui.link.client_link import ClientLink
from ui.link.target_name import target_name
from ui.widgets.talk.sample_clip import SampleClip

FLOOR_PRIORITY = "floor_priority"
"""A setting. Below zero, the highest that the account allows."""
_VERDICT_MS = 3500


class TalkState(enum.Enum):
    UNAVAILABLE = enum.auto()
    READY = enum.auto()
    LISTENING = enum.auto()
    REQUESTING = enum.auto()
    QUEUED = enum.auto()
    GRANTED = enum.auto()
    WARNING = enum.auto()
    """Still talking, but time is running out or the server hears nothing."""
    OPEN = enum.auto()
    """The microphone is open without the key, after the emergency button."""
    DENIED = enum.auto()
    CUT_OFF = enum.auto()


class TalkControl(QObject):
    """A burst stays with the call in which it began, whatever is selected afterwards."""

    changed = Signal()

    def __init__(self, link: ClientLink) -> None:
        super().__init__(link)
        self._link, self._me, self._talk_key = link, link.me, link.talk_key
        self.burst: Burst | None = None
        """The press that is being held."""
        self.is_latched = False
        self.is_held_outside = False
        self.sends_clips = not self._link.sound.present
        self.hint = self.tr("You are not in a call.")
        """What to say while a press has nowhere to go."""
        self.problem = ""
        """Why the last press was denied or cut off, for a few seconds."""
        self._was_cut_off = False
        self._holders: set[str] = set()
        self._latest: Burst | None = None
        self._calling: Target | None = None
        """Whom the last press is still starting a call with."""
        self._is_press_waiting = False
        self._granted_s: float | None = None
        self._clip = SampleClip(self)
        self._verdict = QTimer(self, singleShot=True, interval=_VERDICT_MS)
        self._verdict.timeout.connect(self._forget_problem)
        link.client_event.connect(self._take)
        link.audio_event.connect(self._take)
        link.target_changed.connect(self.changed)
        link.settings.changed.connect(self._take_setting)
        link.exits.callback(link.open_microphone.changed.add(lambda _: self.changed.emit()))
        link.exits.callback(self._close)

    def use_sample_clips(self, on: bool) -> None:
        """Whether a press sends a recorded phrase while there is no microphone."""
        self.sends_clips = on
        self.changed.emit()

    # What the user does.

    def hold(self, holder: str, down: bool) -> None:
        """Mouse, finger, key and pedal each hold under their own name, so none cancels another."""
        if down == (holder in self._holders):
            return
        is_first = not self._holders
        self._holders ^= {holder}
        if down and self.latches:
            if not is_first:
                return
            self.is_latched = not (self.is_latched or self.is_held_outside)
            self.is_held_outside = False
        self._follow(pressed=down)

    def let_go(self, keep: Callable[[str], bool] = lambda _: False) -> None:
        """For when key-ups can no longer be counted on."""
        self._holders = set(filter(keep, self._holders))
        self._follow(pressed=False)

    def act(self, action: Action) -> None:
        """A command from outside. Raises `Refused` if it cannot even ask for the floor."""
        is_on = self.is_held_outside or self.is_latched
        self.is_held_outside = action is Action.START or (action is Action.TOGGLE and not is_on)
        self.is_latched &= self.is_held_outside
        wanted = self.is_held_outside
        self._follow(pressed=wanted)
        if wanted and not self.is_held_outside:
            raise Refused("denied", self.problem)

    # How it is going.

    @property
    def latches(self) -> bool:
        return self._link.settings.get("talk_latch", False)

    @property
    def call(self) -> Call | None:
        """Where the present press goes, or the next one would. None if it starts a call."""
        if self.burst:
            return self.burst.call
        return self._talk_key.call

    @property
    def target_name(self) -> str:
        return self.call.name if self.call else target_name(self._calling or self._talk_key.target)

    @property
    def lacks_microphone(self) -> bool:
        sound = self._link.sound
        # A microphone that was merely lost is tried again by each press.
        absent = sound.card is not None and sound.card.microphone.state is DeviceState.ABSENT
        return absent or not sound.present

    @property
    def obstacle(self) -> str:
        """Why a press would be in vain."""
        call = self.call
        if not self._me.connected:
            return self.tr("There is no connection to the server.")
        if call is None:
            return "" if self.burst or self._talk_key.target else self.hint
        if call.state is ServiceState.INTERRUPTED:
            return self.tr("The call is interrupted. It resumes by itself.")
        return "" if call.may_talk else self.tr("This is a broadcast: you can only listen.")

    @property
    def seconds_left(self) -> int | None:
        if not (self.burst and self.burst.limit_s and self._granted_s):
            return None
        return max(0, math.ceil(self._granted_s + self.burst.limit_s - time.monotonic()))

    @property
    def state(self) -> TalkState:
        call = self.call
        if burst := self.burst:
            if burst.is_granted:
                return TalkState.WARNING if burst.warning else TalkState.GRANTED
            is_queued = call and call.floor is FloorState.QUEUED and call.queue_position is not None
            return TalkState.QUEUED if is_queued else TalkState.REQUESTING
        if self._link.open_microphone.burst:
            return TalkState.OPEN
        if self._calling:
            return TalkState.REQUESTING
        if self.problem:
            return TalkState.CUT_OFF if self._was_cut_off else TalkState.DENIED
        if call and call.floor is FloorState.TAKEN and call.talker != self._me.id:
            return TalkState.LISTENING
        return TalkState.UNAVAILABLE if self.obstacle else TalkState.READY

    # Bursts.

    def _follow(self, pressed: bool) -> None:
        if not (self.is_latched or self.is_held_outside or (self._holders and not self.latches)):
            self._is_press_waiting = False
            if self.burst:
                self.burst.release()
                self.burst = None
        elif pressed and self.burst is None:
            self._press(self.call)
        self.changed.emit()

    def _press(self, call: Call | None) -> None:
        if opened := self._link.open_microphone.hand_over():
            self.burst = self._latest = opened
            self.problem = ""
            self._granted_s = time.monotonic() - self._link.open_microphone.elapsed_s
            return
        if self._calling:
            # The call that the last press asked for is on its way: do not start a second.
            self._is_press_waiting = True
            return
        self.problem, self._granted_s = "", None
        if obstacle := self.obstacle:
            self._refuse(obstacle)
            return
        is_clip = self.sends_clips and self.lacks_microphone
        if call:
            burst = call.press(priority=self._priority_in(call), microphone=not is_clip)
        else:
            burst = self._me.press(microphone=not is_clip)
        self.burst = self._latest = burst
        if is_clip:
            self._clip.speak_into(burst, self._me.unit.dispatcher)
        if call is None and (target := self._talk_key.target):
            self._calling = target
            self._link.run(self._start(target, burst))

    async def _start(self, target: Target, burst: Burst) -> None:
        try:
            await self._talk_key.start_call(target, burst, self._priority_in)
        except Refused as refused:
            self._refuse(refused.text)
        finally:
            is_waiting, self._is_press_waiting = self._is_press_waiting, False
            self._calling = None
            if burst.call is None:
                self.burst = self._latest = None
                self.is_latched = self.is_held_outside = False
            elif is_waiting and burst.call.state is ServiceState.JOINED:
                self._press(burst.call)
            self.changed.emit()

    def _priority_in(self, call: Call) -> int | None:
        """Someone in trouble gets all that the server allows, whatever they chose before."""
        alert, me = self._me.alerts.get(call.group_id), self._me.id
        is_own = me in (call.initiator, alert and alert.initiator)
        chosen = self._link.settings.get(FLOOR_PRIORITY, -1)
        return None if chosen < 0 or (is_own and call.call_type is CallType.EMERGENCY) else chosen

    def _refuse(self, text: str) -> None:
        self._link.play(Tone.DENIED)
        self._fail(text, cut_off=False)

    def _fail(self, text: str, cut_off: bool) -> None:
        """Talking again takes a new press, even if the key is still down."""
        if self.burst:
            self.burst.release()  # Once it is forgotten here, no key-up could.
        self.burst, self.is_latched, self.is_held_outside = None, False, False
        self.problem, self._was_cut_off = text, cut_off
        self._verdict.start()

    def _forget_problem(self) -> None:
        if self._holders:
            self._verdict.start()
        else:
            self.problem = ""
            self.changed.emit()

    def _take(self, event: object) -> None:
        match event:
            case events.BurstChanged(burst) if burst is self._latest:
                if burst.problem:
                    self._fail(burst.problem.text, cut_off=burst.is_granted)
                elif burst.is_over and burst is self.burst:
                    self._fail("", cut_off=False)
                elif burst.is_granted and self._granted_s is None:
                    self._granted_s = time.monotonic()
            case (
                events.FloorChanged()
                | events.Interrupted()
                | events.Resumed()
                | events.GroupChanged()
                | SoundCardChanged()
            ):
                pass
            case _:
                return
        self.changed.emit()

    def _take_setting(self, key: str) -> None:
        if key.startswith("talk_"):
            self.is_latched = False
            self.let_go()

    def _close(self) -> None:
        self.is_latched = self.is_held_outside = False
        self.let_go()
        self._link.sound.arm(False)
