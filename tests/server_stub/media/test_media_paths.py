"""Paths under faults, and what the server does with packets that it should not trust."""

import random

import pytest

from mcclient.media.interface import AddKey, ClosePath, FloorState
from mcclient.protocol.packets.floor import FloorMessage, FloorMessageType, RevokeCause
from mcclient.protocol.packets.rtcp import Heard, Ping
from mcclient.protocol.packets.rtp import Voice, is_call_voice, make_ssrc
from mcclient.protocol.packets.srtp import STREAMS_PER_KEY, PathCipher
from server_stub.media.interface import AddParticipant, Counters, KeyExhausted, UseKey
from tests.rig.media import frames, new_key


class BareClient:
    """Has a path's keys, and none of the engine's manners."""

    def __init__(self, sim, server, name):
        self._sim, self._server, self._address = sim, server, (name, 0)
        self._cipher = PathCipher(server.accept(name))
        server.tunnels[name] = lambda packet: None
        self.send(Ping(0, hears_udp=True))

    def send(self, *items):
        for item in items:
            self._sim.transmit(self._cipher.protect(item), self._address, self._server.address)
        self._sim.run(0.02)

    def read(self):
        packets = [packet for _, to, packet in self._sim.datagrams if to == self._address]
        return [item for packet in packets for item in self._cipher.unprotect(packet)]


def test_voice_without_the_floor_is_not_forwarded_and_is_revoked(sim):
    server, ann, bob = sim.call("ann", "bob")
    eve = BareClient(sim, server, "eve")
    server.send(AddParticipant(1, "eve"))
    ann.press(frames("ann", 3))
    sim.run(0.1)
    eve.send(Voice(make_ssrc(1, 1), 10, 9600, b"\xf8eve"))

    assert bob.heard == frames("ann", 3)
    causes = [
        m.cause
        for m in eve.read()
        if isinstance(m, FloorMessage) and m.kind is FloorMessageType.REVOKE
    ]
    assert causes == [RevokeCause.NO_PERMISSION]


def test_nobody_can_ask_or_release_in_another_name_or_in_a_call_they_are_not_in(sim):
    server, ann, _ = sim.call("ann", "bob")
    eve = BareClient(sim, server, "eve")
    eve.send(FloorMessage(FloorMessageType.REQUEST, 1))
    server.send(AddParticipant(1, "eve"))
    eve.send(FloorMessage(FloorMessageType.REQUEST, 1, user="bob"))
    assert server.talkers == []
    ann.press()
    sim.run(0.05)
    eve.send(
        FloorMessage(FloorMessageType.RELEASE, 1, user="ann"),
        FloorMessage(FloorMessageType.IDLE, 1),
    )
    assert server.talkers == ["ann"]


def test_a_talker_cannot_flood_the_listeners(sim):
    server, bob = sim.call("bob")
    eve = BareClient(sim, server, "eve")
    server.send(AddParticipant(1, "eve", implicit_request=True))
    eve.send(*(Voice(make_ssrc(1, 1), n, 960 * n, b"\xf8eve") for n in range(900)))
    assert 0 < len(bob.heard) < 300


def test_replayed_altered_and_random_packets_get_no_answer_and_change_nothing(sim):
    server, ann, bob = sim.call("ann", "bob")
    ann.press(frames("ann", 5))
    sim.run(0.2)
    chance = random.Random(1)
    captured = [packet for _, to, packet in sim.datagrams if to == server.address]
    bad = captured + [p[:-5] + bytes([p[-5] ^ 1]) + p[-4:] for p in captured]
    bad += [p[: chance.randrange(len(p))] for p in captured for _ in range(5)]
    bad += [chance.randbytes(size) for size in (0, 1, 12, 100, 1500, 2048)]
    for packet in bad:
        sim.transmit(packet, ("elsewhere", 1), server.address)
    for source, to, packet in list(sim.datagrams):
        if to == bob.address:
            sim.transmit(packet, source, to)
    sim.run(2)

    assert not [packet for _, to, packet in sim.datagrams if to == ("elsewhere", 1)]
    assert bob.heard == frames("ann", 5)
    assert server.of(Counters)[-1].packets_dropped == len(bad)


def test_an_old_burst_cannot_be_replayed_to_a_newcomer(sim):
    server, ann, _ = sim.call("ann", "bob")
    ann.say(frames("ann", 5))
    sim.run(1)
    cat = sim.user("cat", server)
    server.add(cat)
    for source, _, packet in list(sim.datagrams):
        if is_call_voice(packet):
            sim.transmit(packet, source, cat.address)
    sim.run(1)
    assert (cat.heard, cat.state) == ([], FloorState.IDLE)


def test_all_listeners_get_the_same_bytes_and_no_nonce_repeats_across_bursts_and_keys(sim):
    server, ann, bob, cat = sim.call("ann", "bob", "cat")
    key_numbers = []
    for number in range(1, 21):
        ann.say(frames(number, 6))
        sim.run(0.05)
        key_numbers += [number - 1] * (len(bob.heard) - len(key_numbers))
        key = new_key(number)
        for user in (bob, cat):
            user.send(AddKey(1, key))
        server.send(UseKey(1, key))
        sim.run(0.02)
        server.send(UseKey(1, key))
        sim.run(0.1)

    to_bob, to_cat = (
        [packet for _, to, packet in sim.datagrams if to == user.address and is_call_voice(packet)]
        for user in (bob, cat)
    )
    assert to_bob == to_cat
    assert bob.heard == [frame for number in range(1, 21) for frame in frames(number, 6)]
    key_numbers += [20] * (120 - len(key_numbers))
    nonces = {(key, p[8:12], p[2:4]) for key, p in zip(key_numbers, to_bob, strict=True)}
    assert len(nonces) == 120
    assert not [packet for _, _, packet in sim.datagrams if bob.heard[-1] in packet]


def test_voice_under_a_key_that_comes_late_is_kept_for_it(sim):
    server, ann, bob = sim.call("ann", "bob")
    ann.say(frames("ann", 30))
    sim.run(0.1)
    key = new_key(1)
    server.send(UseKey(1, key))
    sim.run(0.2)
    bob.send(AddKey(1, key))
    sim.run(1)
    assert bob.heard == frames("ann", 30)


def test_a_new_key_is_asked_for_before_the_old_one_runs_out(sim, monkeypatch):
    monkeypatch.setattr("server_stub.media.call._EXHAUSTED_AT_STREAMS_LEFT", STREAMS_PER_KEY - 3)
    server, ann, _ = sim.call("ann", "bob")
    asked = []
    for _ in range(4):
        ann.say(frames("ann", 2))
        sim.run(0.2)
        asked.append(len(server.of(KeyExhausted)))
    assert asked == [0, 0, 1, 1]


@pytest.mark.parametrize(("who", "most_lost"), [("talker", 0), ("listener", 25)])
def test_a_client_whose_address_changes_resumes_within_half_a_second(sim, who, most_lost):
    _, ann, bob = sim.call("ann", "bob")
    ann.say(frames("ann", 200))
    sim.run(1.5)
    sim.move(ann if who == "talker" else bob)
    sim.run(3)
    assert len(bob.heard) >= 200 - most_lost
    assert (ann.transport, bob.transport, ann.warnings) == ("udp", "udp", [])


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("who", ["talker", "listener"])
def test_udp_blocked_in_mid_burst_moves_to_the_tunnel_and_back(sim, who, direction):
    _, ann, bob = sim.call("ann", "bob")
    user = ann if who == "talker" else bob
    burst = ann.say(frames("ann", 600))
    sim.run(1)
    getattr(user.link, direction).blocked = True
    sim.run(7)
    assert user.transport == "websocket"
    getattr(user.link, direction).blocked = False
    sim.run(2)
    assert user.transport == "udp"
    user.link.tunnel_open = False
    sim.run(3)

    assert ann.ending(burst).reason is None
    assert len(bob.heard) >= 600 - 75
    assert bob.heard[-100:] == frames("ann", 600)[-100:]
    if (who, direction) == ("talker", "up"):
        assert ann.warnings == ["not_heard"]


def test_a_path_is_on_udp_after_one_round_trip(sim):
    ann = sim.user("ann", sim.server())
    ann.link.impair(delay_s=0.05)
    assert sim.until(lambda: ann.transport == "udp") == pytest.approx(0.1, abs=0.01)


def test_with_udp_blocked_from_the_start_nothing_is_lost(sim):
    server = sim.server()
    ann, bob = sim.user("ann", server), sim.user("bob", server)
    ann.link.impair(blocked=True)
    bob.link.impair(blocked=True)
    server.open_call(ann, bob)
    ann.say(frames("ann", 100))
    sim.run(3)
    assert (bob.heard, bob.transport, ann.warnings) == (frames("ann", 100), "websocket", [])
    assert bob.engine.stats()[1].round_trip_ms == pytest.approx(20, abs=1)


def test_a_talker_whose_media_is_blocked_is_warned_within_two_seconds(sim):
    _, ann, _ = sim.call("ann", "bob")
    burst = ann.press(frames("ann", 1000))
    sim.run(1)
    ann.link.cut()
    assert sim.until(lambda: ann.warnings == ["not_heard"]) < 2
    sim.until(lambda: ann.ending(burst))
    assert (ann.ending(burst).reason, ann.transport) == ("no_answer", "none")


def test_a_press_that_gets_no_answer_ends(sim):
    _, ann, _ = sim.call("ann", "bob")
    ann.link.cut()
    burst = ann.press()
    assert sim.until(lambda: ann.ending(burst)) < 5
    assert ann.ending(burst).reason == "no_answer"
    sim.until(lambda: ann.state is FloorState.IDLE)


def test_an_idle_client_sends_a_ping_every_fifteen_seconds_and_the_answer_is_no_larger(sim):
    server = sim.server()
    ann = sim.user("ann", server)
    sim.run(1)
    sim.datagrams.clear()
    sim.run(60)
    assert [source for source, _, _ in sim.datagrams] == [ann.address, server.address] * 4
    assert len({len(packet) for _, _, packet in sim.datagrams}) == 1
    ann.send(ClosePath())
    sim.run(60)
    assert (len(sim.datagrams), ann.transport) == (8, "none")


def test_the_talker_gets_the_worst_listeners_loss_in_a_few_reports(sim):
    server, *listeners = sim.call(*(f"user{n}" for n in range(12)))
    eve = BareClient(sim, server, "eve")
    server.send(AddParticipant(1, "eve", implicit_request=True))
    sim.run(0.05)
    for listener in listeners:
        listener.link.down.loss = 0.05
    listeners[3].link.down.loss = 0.4
    for n in range(150):
        eve.send(Voice(make_ssrc(1, 1), n, 960 * n, b"\xf8eve"))
    reports = [item for item in eve.read() if isinstance(item, Heard)]
    assert len(reports) == 12
    assert 0.25 < reports[-1].worst_fraction / 256 < 0.55
