"""One call across two servers. It is number 1 on the primary and 7 on the partner."""

from types import SimpleNamespace

import pytest

from mcclient.media.interface import AddKey, FloorChanged, FloorState, Release
from mcclient.protocol.packets.rtp import is_call_voice
from server_stub.media.interface import (
    AddParticipant,
    AddUpstreamKey,
    CloseCall,
    ClosePath,
    RemoveParticipant,
    UseKey,
)
from tests.rig.media import frames, new_key


@pytest.fixture
def two(sim):
    city, ann, bob = sim.call("ann", "bob", max_burst_s=9)
    county = sim.server()
    link = sim.trunk(city, county)
    cat, dan = sim.user("cat", county), sim.user("dan", county)
    city.share_call(county, cat, dan)
    sim.run(0.1)
    return SimpleNamespace(city=city, county=county, link=link, ann=ann, bob=bob, cat=cat, dan=dan)


def test_one_stream_crosses_and_the_partner_fans_it_out(sim, two):
    two.city.send(AddParticipant(1, "ann", alias="engine 4"))
    two.ann.say(frames("ann", 20))
    sim.run(0.2)
    assert two.cat.floor == FloorChanged(7, FloorState.TAKEN, "ann", "engine 4")
    sim.run(1)
    assert two.cat.heard == two.dan.heard == frames("ann", 20)
    assert sum(is_call_voice(p) for _, to, p in sim.datagrams if to == two.county.address) == 20
    assert two.county.talkers == ["ann", None]


def test_a_partners_talker_is_heard_on_both_sides_but_not_by_themselves(sim, two):
    burst = two.cat.say(frames("cat", 150), call_no=7)
    sim.run(4)
    assert two.ann.heard == two.dan.heard == frames("cat", 150)
    assert (two.cat.ending(burst).reason, two.cat.warnings) == (None, [])
    assert not any(is_call_voice(p) for _, to, p in sim.datagrams if to == two.cat.address)


def test_the_primary_queues_and_preempts_for_everyone(sim, two):
    two.city.send(AddParticipant(1, "bob", priority=9, preemptive=True))
    cut = two.cat.press(call_no=7)
    sim.run(0.1)
    two.dan.press(call_no=7)
    sim.run(0.1)
    assert two.dan.floor.queue_position == 1
    two.bob.say(frames("bob", 3), priority=9)
    sim.run(0.5)
    assert two.cat.ending(cut).reason == "preempted"
    assert two.city.talkers == ["cat", None, "bob", None, "dan"]


def test_the_time_limit_is_announced_and_enforced_across_the_link(sim, two):
    burst = two.cat.press(frames("cat", 600), call_no=7)
    sim.run(7)
    assert (two.cat.warnings, two.cat.ending(burst)) == (["time_limit"], None)
    sim.run(3)
    assert (two.cat.ending(burst).reason, two.ann.state) == ("time_limit", FloorState.IDLE)


def test_a_link_speaks_only_for_the_users_added_through_it(sim, two):
    for name in ("ann", "stranger"):
        user = sim.user(name, two.county)
        two.county.add(user, call_no=7)
        user.say(frames(name, 5), call_no=7)
    sim.run(6)
    assert (two.city.talkers, two.bob.heard) == ([], [])


def test_each_side_changes_its_key_in_mid_burst(sim, two):
    two.ann.say(frames("ann", 30))
    sim.run(0.2)
    theirs, ours = new_key(1), new_key(1)
    two.county.send(AddUpstreamKey(7, theirs))
    two.city.send(UseKey(1, theirs))
    sim.run(0.2)
    two.cat.send(AddKey(7, ours))
    two.county.send(UseKey(7, ours))
    sim.run(1)
    assert two.cat.heard == frames("ann", 30)


def test_a_closed_link_leaves_nothing_stuck_and_a_new_one_heals(sim, two):
    talking = two.cat.press(frames("cat", 400), call_no=7)
    sim.run(0.1)
    queued = two.dan.press(call_no=7)
    sim.run(0.1)
    two.city.send(ClosePath("partner"))
    two.county.send(ClosePath("primary"))
    sim.run(0.1)
    assert (two.cat.ending(talking).reason, two.dan.ending(queued).reason) == ("revoked", "denied")
    assert {user.state for user in (two.ann, two.cat, two.dan)} == {FloorState.IDLE}
    refused = two.cat.press(call_no=7)
    two.ann.say(frames("ann", 100))
    sim.run(1)
    assert two.cat.ending(refused).text == "The system that runs this call cannot be reached."

    sim.trunk(two.city, two.county)
    sim.run(0.1)
    assert two.cat.floor.talker == "ann"
    sim.run(2)
    assert two.cat.heard[-40:] == frames("ann", 100)[-40:]


def test_a_link_that_goes_silent_frees_the_floor_on_both_sides(sim, two):
    burst = two.cat.press(frames("cat", 400), call_no=7)
    sim.run(0.5)
    two.link.cut()
    sim.run(2)
    assert two.cat.warnings == ["not_heard"]
    sim.run(7)
    assert two.cat.ending(burst).reason == "no_answer"
    assert {user.state for user in (two.ann, two.cat, two.dan)} == {FloorState.IDLE}


@pytest.mark.parametrize("going", [ClosePath("cat"), RemoveParticipant(7, "cat"), CloseCall(7)])
def test_a_partners_talker_who_goes_frees_the_floor_at_once(sim, two, going):
    two.cat.press(frames("cat", 400), call_no=7)
    sim.run(0.1)
    two.county.send(going)
    assert sim.until(lambda: two.ann.state is FloorState.IDLE) < 0.3


def test_a_trunk_falls_back_to_the_tunnel(sim, two):
    two.link.impair(blocked=True)
    sim.run(2.5)
    burst = two.cat.press(frames("cat", 10), call_no=7)
    sim.run(0.5)
    two.cat.send(Release(burst))
    sim.run(0.1)
    assert two.ann.heard == two.dan.heard == frames("cat", 10)


def test_a_partners_own_call_with_the_primarys_number_stays_apart(sim, two):
    two.county.open_call(two.cat, two.dan, call_no=1)
    two.cat.say(frames("local", 10), call_no=1)
    two.ann.say(frames("ann", 10))
    sim.run(1)
    assert sorted(two.dan.heard) == frames("ann", 10) + frames("local", 10)
    assert (two.bob.heard, two.cat.heard) == (frames("ann", 10), frames("ann", 10))
