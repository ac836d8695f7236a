"""Whatever is pressed and whatever the network does, one talks at a time and nothing sticks."""

import itertools
import random

import pytest

from mcclient.media.interface import BurstEnded, FloorState, Release
from mcclient.protocol.packets.floor import FloorMessage, FloorMessageType, Sent
from mcclient.protocol.packets.rtp import decode_voice, is_call_voice, make_ssrc
from server_stub.media.floor_server import FloorPassed, FloorServer, State, Tell
from server_stub.media.interface import AddParticipant, OpenCall, TalkerChanged
from tests.rig.media import Simulation, frames, new_key


class ForwardingAudit:
    """Stands in for a trace, and so sees each packet in clear at the moment that it is sent."""

    def __init__(self):
        self.server = None
        self.forwarded = []

    def sent(self, packet, _):
        if is_call_voice(packet):
            speaker = decode_voice(packet).payload[1:].split()[0].decode()
            self.forwarded.append((speaker, self.server.of(TalkerChanged)[-1].user))

    def received(self, packet, _):
        pass


@pytest.mark.parametrize("seed", range(25))
def test_engines_on_a_network_that_loses_duplicates_and_reorders(seed):
    chance, sim, audit = random.Random(seed), Simulation(seed), ForwardingAudit()
    city, county = sim.server(audit), sim.server()
    audit.server = city
    local = [sim.user(name, city) for name in ("ann", "bob", "chief")]
    remote = [sim.user(name, county) for name in ("cat", "dan")]
    users, call_no = local + remote, {city: 1, county: 7}
    links = [sim.trunk(city, county), *(user.link for user in users)]
    city.open_call(*local, queueing=seed % 4 > 0, max_burst_s=2)
    city.add(local[2], priority=9, preemptive=True)
    city.share_call(county, *remote)
    for link in links:
        link.impair(loss=chance.uniform(0, 0.4), duplication=0.2, jitter_s=chance.uniform(0, 0.3))

    pressed = {user: [] for user in users}
    for _ in range(60):
        user, roll = chance.choice(users), chance.random()
        if roll < 0.45:
            speech = frames(user.name, chance.randrange(30))
            pressed[user].append(user.press(speech, call_no=call_no[user.home]))
        elif roll < 0.9:
            for burst in pressed[user][-2:]:
                user.send(Release(burst, discard=chance.random() < 0.2))
        elif roll < 0.95:
            sim.move(user)
        else:
            link = chance.choice(links)
            link.up.blocked = not link.up.blocked
        sim.run(chance.expovariate(4))
    for user in users:
        for burst in pressed[user]:
            user.send(Release(burst))
    sim.until(lambda: all(len(u.of(BurstEnded)) == len(pressed[u]) for u in users), 30)
    sim.run(6)

    assert audit.forwarded
    assert all(speaker == talker for speaker, talker in audit.forwarded)
    assert all((a is None) != (b is None) for a, b in itertools.pairwise(city.talkers))
    assert city.talkers[-1] is None
    assert {user.state for user in users} == {FloorState.IDLE}
    assert all(sorted(end.burst for end in u.of(BurstEnded)) == pressed[u] for u in users)

    for link in links:
        link.impair(delay_s=0.005)
    sim.run(2)
    for talker in users:
        talker.say(frames(talker.name, 3), call_no=call_no[talker.home])
        sim.run(0.5)
        assert all(u.heard[-3:] == frames(talker.name, 3) for u in users if u is not talker)


@pytest.mark.parametrize("seed", range(25))
def test_the_floor_server_under_any_messages_in_any_order(seed):
    chance, now = random.Random(seed), 0.0
    members = {
        user: AddParticipant(
            1, user, priority=chance.randrange(4), preemptive=chance.random() < 0.3
        )
        for user in "abcde"
    }
    floor_server = FloorServer(
        OpenCall(1, new_key(), queueing=seed % 3 > 0, max_burst_s=3), members
    )
    for step in range(400):
        user = chance.choice("abcde")
        sent = chance.choice([None, Sent(make_ssrc(1, chance.randrange(40)), chance.randrange(3))])
        kind = chance.choice(
            [*FloorMessageType, FloorMessageType.REQUEST, FloorMessageType.RELEASE]
        )
        floor_server.receive(
            user, FloorMessage(kind, 1, priority=chance.randrange(9), sent=sent), now
        )
        if step == 20:
            floor_server.start(now)
        if chance.random() < 0.05:
            floor_server.withdraw({chance.choice("abcde")}, now)
        now += chance.expovariate(8)
        floor_server.tick(now)
    while floor_server.deadline < now + 60:
        floor_server.tick(floor_server.deadline)

    holder, grants = None, {}
    for effect in floor_server.effects:
        if isinstance(effect, FloorPassed):
            holder = None if effect.talker is None else holder
            assert effect.talker == holder
        elif isinstance(effect, Tell) and effect.message.kind is FloorMessageType.GRANTED:
            assert holder in (None, effect.user)
            holder = effect.user
            assert grants.setdefault(effect.message.burst_ssrc, holder) == holder
    assert len(grants) > 5
    assert (floor_server.state, holder) == (State.IDLE, None)
