"""Seeded shifts of random moves, edits, cuts, clock steps, restarts and kills lose nothing.

The rules and the server's media engine are real. What should have happened is worked out here from
where people are, without asking the rules. `SIMULATED_SHIFTS` sets how many run, and a failure
names its seed.
"""

import contextlib
import os
import random
from collections import defaultdict
from dataclasses import dataclass, replace

import pytest

from mcclient.protocol.messages import session
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.packets import rtp
from mcclient.protocol.reception import Reception
from mcclient.protocol.refusal import Refused
from server_stub.rules.speech.intake import LATE
from tests.rig.system import circle
from tests.server_stub.rules.speech_world import PACKET_S, SpeechWorld

SHIFTS = int(os.environ.get("SIMULATED_SHIFTS", "2000"))
STEPS = 12
UNITS = ("ann", "bob", "cat")
POSITIONS_M = (0, 0, 400, 550, 5000)
RADII_M = (200, 500)
WAITS_S = (0.3, 2.5, 2.5, 11, 70)
GRACE_S, STALE_S, UNSAVED_S, PACKETS = 60, 300, 2.1, 9


@dataclass
class Unit:
    metres: float
    fix_s: float
    is_in: bool | None = None
    """By the criteria. None where the rules allow either."""
    changed_s: float = 0.0
    by_hand: bool | None = None
    away_s: float | None = None

    @property
    def is_member(self):
        return self.is_in if self.by_hand is None else self.by_hand


class Radios(SpeechWorld):
    def __init__(self):
        self.voice = defaultdict(list)
        """For each name, the time, SSRC and number of every packet that reached them."""
        super().__init__(groups={"default": {"history": False}})

    def _hear(self, name, packet):
        if rtp.is_call_voice(packet) and name not in self.deaf:
            voice = rtp.decode_voice(packet)
            self.voice[name].append((self.now_s, voice.burst_ssrc, voice.sequence))
        super()._hear(name, packet)


class Shift:
    def __init__(self, seed):
        self.chance, self.world, self.done = random.Random(seed), Radios(), []
        self.radius_m, self.dispatcher_is_on = 500, True
        self.units = {n: Unit(self.chance.choice(POSITIONS_M), self.world.now_s) for n in UNITS}
        self.world.crowd(**{name: unit.metres for name, unit in self.units.items()})
        self.world.send("dispatch", session.LabelRequest("Area", circle(self.radius_m)))
        self.uses_label = True
        self.group = self.world.start({"label": "Area"}, kind=Kind.ALERT)
        self.world.start(on=self.group)
        self.bursts, self.keyed = [], []
        self.stuck = None
        """A burst whose radio goes on sending after it has let go."""
        self.members_at = {}
        """For the time of each packet."""
        self.written, self.maydays = {}, set()
        self.judge()

    # What should be so.

    def judge(self, *, edited=False):
        now_s = self.world.now_s
        for unit in self.units.values():
            before, outside_m = unit.is_in, unit.metres - self.radius_m
            if unit.away_s is not None:
                is_gone = before and now_s - unit.away_s > GRACE_S - 1
                if edited and outside_m > 0:
                    unit.is_in = False
                elif edited or is_gone:
                    unit.is_in = None
            elif outside_m <= 0:
                unit.is_in = True if before or now_s - unit.fix_s < STALE_S - 1 else None
            else:
                unit.is_in = False if edited or outside_m > 100 or before is False else None
            if unit.is_in != before:
                unit.changed_s = now_s

    def members(self):
        members = {name: unit.is_member for name, unit in self.units.items()} | {"dispatch": True}
        for said in self.keyed:  # A talker who moves out may finish.
            if members[said.talker] is False and self.units[said.talker].by_hand is None:
                members[said.talker] = None
        return members

    def is_on(self, name):
        return self.dispatcher_is_on if name == "dispatch" else self.units[name].away_s is None

    # What happens.

    def step(self):
        steps = (self.move, self.edit, self.by_hand, self.cut, self.press, self.talk, self.release)
        faults = (self.restart, self.kill, self.kill_voice, self.step_clock, self.go_deaf)
        others = (self.wait, self.write, self.mayday, self.move, self.take_over, self.take_over)
        step, name = self.chance.choice(steps + faults + others), self.chance.choice(UNITS)
        self.done.append((step.__name__, name, step(name)))
        self.judge()
        self.check_alerts()

    def bring_back(self, name):
        if self.is_on(name):
            return
        if name == "dispatch":
            self.dispatcher_is_on = True
        else:
            self.units[name].away_s = None
        self.world.sign_in(name)
        self.judge()

    def move(self, name):
        unit = self.units[name]
        unit.metres, unit.fix_s = self.chance.choice(POSITIONS_M), self.world.now_s
        if unit.away_s is None:
            self.world.move(name, unit.metres)
        else:
            unit.away_s = None
            self.world.sign_in(name, unit.metres)
        return unit.metres

    def edit(self, _):
        self.bring_back("dispatch")
        self.radius_m = next(each for each in RADII_M if each != self.radius_m)
        self.uses_label &= self.chance.random() < 0.7
        if self.uses_label:
            self.world.send("dispatch", session.LabelRequest("Area", circle(self.radius_m)))
        else:
            self.world.edit(self.group, circle(self.radius_m))
        self.judge(edited=True)
        return self.radius_m, self.uses_label

    def by_hand(self, name):
        self.bring_back("dispatch")
        change = self.chance.choice(["add", "remove", "clear"])
        self.world.by_hand(self.group, **{change: [name]})
        self.units[name].by_hand = {"add": True, "remove": False, "clear": None}[change]
        return change

    def cut(self, name):
        if not self.is_on(name):
            return self.bring_back(name)
        self.world.cut_off(name)
        self.units[name].away_s = self.world.now_s
        return "off"

    def go_deaf(self, name):
        self.world.deaf ^= {name}

    def step_clock(self, name):
        step = self.chance.choice((-3600, -20, 20, 3600)), self.chance.choice((None, name))
        self.world.step_clock(*step)
        return step

    def wait(self, _):
        self.release(None)
        self.world.wait(seconds := self.chance.choice(WAITS_S))
        return seconds

    def restart(self, name):
        self.world.rules.groups.save_all()
        self.world.take_outbox()
        self._start_again()

    def kill(self, name):
        """It may lose a message that it had not confirmed, and members' latest moves."""
        if self.dispatcher_is_on:
            self.world.store_is_slow = True
            self.world.write(self.group, "never confirmed")
            self.world.store_is_slow = False
        self.world.unanswered.clear()
        for unit in self.units.values():
            if self.world.now_s - unit.changed_s < UNSAVED_S:
                unit.is_in = None
        self._start_again()

    def _start_again(self):
        self.world.now_s += PACKET_S / 4 if self.keyed else 1  # Speech has no gaps.
        self.world.restart()
        self.stuck = None
        self.dispatcher_is_on = False
        for unit in self.units.values():
            unit.away_s = unit.away_s or self.world.now_s
        for name in ("dispatch", *UNITS):
            if self.chance.random() < 0.7:
                self.bring_back(name)

    def kill_voice(self, _):
        self.world.kill_voice()
        self.stuck = None

    def write(self, _):
        self.bring_back("dispatch")
        text = f"message {len(self.written)}"
        self.world.write(self.group, text)
        self.written[text] = self.members()

    def mayday(self, name):
        """The same one each time, as if every response were lost."""
        self.bring_back(name)
        button = {"label": "Emergency"}
        group = f"sip:mayday-{name}@city.example"
        self.world.start(button, kind=Kind.ALERT, by=name, wanted_id=group, token="0" * 32)
        self.maydays.add(group)

    def press(self, name):
        name = self.chance.choice((name, name, "dispatch"))
        may_press = self.is_on(name) and self.world.holds(name, self.group)
        if may_press and all(name != said.talker for said in self.keyed):
            if said := self.world.press(name, self.group):
                self.bursts.append(said)
                self.keyed.append(said)
            self.talk(name)
        return name

    def talk(self, _):
        """Everyone who was granted the floor talks on, whatever has happened since."""
        for _ in range(PACKETS if self.keyed else 0):
            self.world.wait(PACKET_S)
            self.members_at[self.world.now_s] = self.members()
            for said in self.keyed:
                self.world.say_packet(said)
            if self.stuck and all(self.stuck.talker != said.talker for said in self.keyed):
                self.world.say_packet(self.stuck)
        self.world.wait(1e-4)  # What happens next is after the last packet.

    def take_over(self, name):
        if self.keyed:
            said = self.keyed[-1]
            self.release(name)
            self.stuck = replace(said, frames=[*said.frames], times=[])
        return self.press(name)

    def release(self, _):
        while self.keyed:
            self.world.release(self.keyed.pop(0))

    # What must hold.

    def check_alerts(self):
        world = self.world
        for name, is_member in self.members().items():
            if is_member is not None and self.is_on(name):
                assert world.holds(name, self.group, Kind.ALERT) is is_member, name
        for group in self.maydays if self.dispatcher_is_on else ():
            assert world.holds("dispatch", group, Kind.ALERT)

    def finish(self):
        world = self.world
        self.release(None)
        world.deaf.clear()
        for name in ("dispatch", *UNITS):
            self.bring_back(name)
        world.wait(2.5)
        refused = [said for said in self.bursts if not self._is_delivered(said)]
        world.wait(5.5)
        self.judge()
        self.check_alerts()
        self.check_messages()
        self.check_one_talker()
        for said in self.bursts:
            for name in {"dispatch", *UNITS} - {said.talker}:
                self.check_speech(said, name, said in refused)

    def _is_delivered(self, said):
        """The server takes from it whatever it lacks. If it refuses, the talker knows."""
        try:
            self.world.deliver_late(said)
        except Refused:
            return False
        return True

    def check_messages(self):
        starts = [entry for entry in self.world.timeline if entry.kind == "start"]
        assert len(starts) == 2 + len(self.maydays)
        for name in UNITS:
            texts = self.world.texts(name)
            assert all(self.written[text][name] is not False for text in texts), name
        assert list(dict.fromkeys(self.world.texts("dispatch"))) == list(self.written)

    def check_one_talker(self):
        """Once another's speech has begun, none of an earlier burst's follows."""
        for packets in self.world.voice.values():
            order = [self._burst_of(time_s, ssrc) for time_s, ssrc, _ in packets]
            assert order == sorted(order)
            assert len({time_s for time_s, _, _ in packets}) == len(packets)

    def _burst_of(self, time_s, ssrc):
        return max(n for n, b in enumerate(self.bursts) if b.ssrc == ssrc and b.started_s < time_s)

    def check_speech(self, said, name, was_refused):
        world, number = self.world, self.bursts.index(said)
        membership = [self.members_at[time_s][name] for time_s in said.times]
        live = {n for at_s, ssrc, n in world.voice[name] if self._burst_of(at_s, ssrc) == number}
        ids = (said.id, said.id | LATE)
        is_told = world.unlisted[name] or any(each.id in ids for each in world.missed(name))
        if all(membership) and not was_refused:
            assert is_told or Reception.of(live).is_whole(len(said.frames)), (name, number)
        fetched = set()
        for each in ids:
            with contextlib.suppress(Refused):
                fetched.update(map(said.frames.index, world.fetch(name, self.group, each)))
        assert all(membership[n] is not False for n in live), (name, number)
        # Late speech is dated by its length, which can be a packet out at either end.
        nearby = (membership[max(0, n - 2) : n + 3] for n in fetched)
        assert all(set(each) != {False} for each in nearby), (name, number)


@pytest.mark.parametrize("part", range(8))
def test_nothing_is_lost_silently(part):
    for seed in range(part, SHIFTS, 8):
        shift = Shift(seed)
        try:
            for _ in range(STEPS):
                shift.step()
            shift.finish()
        except Exception as error:
            error.add_note(f"Seed {seed}: {shift.done}")
            raise
