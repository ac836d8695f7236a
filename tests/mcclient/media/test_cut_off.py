"""A talker learns whether their speech arrived, and keeps it if not."""

import pytest

from mcclient.media.interface import Release, SpeechSent
from server_stub.media.interface import ReceiptsGathered
from tests.rig.media import Simulation, frames


def call_of(sim, *names, catch_up_s=300):
    server = sim.server()
    users = [sim.user(name, server) for name in names]
    server.open_call(first_transmission=0 if catch_up_s is None else 1000)
    for user in users:
        server.add(user, catch_up_s=catch_up_s)
    sim.run(0.1)
    return server, *users


@pytest.mark.parametrize("catch_up_s", [300, 0, None])
def test_a_tail_that_is_lost_before_the_release_is_no_success(catch_up_s):
    sim = Simulation()
    _, ann, bob = call_of(sim, "ann", "bob", catch_up_s=catch_up_s)
    burst = ann.say(said := frames("ann", 100))
    sim.run(1.6)
    ann.link.up.blocked = True
    sim.run(0.5)
    ann.link.up.blocked = False
    sim.until(lambda: ann.ending(burst))
    assert len(bob.heard) < 85
    assert ann.ending(burst).reason == ("revoked" if catch_up_s is None else "cut_off")
    (sent,) = ann.of(SpeechSent)
    assert (sent.is_undelivered, sent.packets) == ((True, said) if catch_up_s else (False, []))


@pytest.mark.parametrize("catch_up_s", [300, None])
def test_a_talker_whose_floor_went_to_someone_queued_is_told(catch_up_s):
    """The talker hears nothing from the server until after letting go, as when frozen."""
    sim = Simulation()
    server, ann, bob = call_of(sim, "ann", "bob", catch_up_s=catch_up_s)
    burst = ann.say(frames("ann", 150))
    sim.run(0.2)
    bob.press(frames("bob", 500))
    ann.link.cut()
    sim.run(3)
    assert server.talkers == ["ann", None, "bob"] and not ann.ending(burst)
    ann.link.impair()
    ann.link.tunnel_open = True
    sim.until(lambda: ann.ending(burst))
    assert ann.ending(burst).reason == ("revoked" if catch_up_s is None else "cut_off")


def test_a_talker_is_warned_within_a_second_and_speech_after_the_cut_is_kept():
    sim = Simulation()
    _, ann, _ = call_of(sim, "ann", "bob")
    burst = ann.press(said := frames("ann", 600))
    sim.run(1)
    ann.link.cut()
    assert sim.until(lambda: ann.warnings) <= 1.01
    sim.until(lambda: "cut_off" in ann.warnings)
    sim.run(1)
    assert not ann.ending(burst)
    ann.send(Release(burst))
    sim.until(lambda: ann.ending(burst))
    assert ann.of(SpeechSent)[0].packets == said


def test_a_press_that_is_cancelled_after_the_cut_delivers_nothing():
    sim = Simulation()
    _, ann, _ = call_of(sim, "ann", "bob")
    burst = ann.press(frames("ann", 600))
    sim.run(1)
    ann.link.cut()
    sim.until(lambda: "cut_off" in ann.warnings)
    ann.send(Release(burst, discard=True))
    assert not ann.of(SpeechSent)[0].is_undelivered


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_loss_and_a_queue_cut_nobody_off(seed):
    sim = Simulation(seed)
    server, *users = call_of(sim, "ann", "bob", "cat")
    for user in users:
        user.link.impair(loss=0.05, delay_s=0.05, jitter_s=0.03)
    bursts = [user.press(frames(user.name, 100)) for user in users]
    for _ in users:
        sim.until(lambda: any(user.state == "granted" for user in users))
        talker = next(user for user in users if user.state == "granted")
        talker.send(Release(1))
        sim.until(lambda: talker.ending(1))  # noqa: B023
    sim.run(2)
    assert [user.ending(burst).reason for user, burst in zip(users, bursts, strict=True)] == [
        None
    ] * 3
    receipts = [r for each in server.of(ReceiptsGathered) for r in each.partial.values()]
    assert receipts and all(each.longest_gap < 8 for each in receipts)
