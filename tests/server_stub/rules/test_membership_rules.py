"""The eight numbered rules of docs/groups.md, and the traps of judging people by position."""

import random

import pytest

from mcclient.criteria import Fix
from mcclient.protocol.messages import calls, services, session
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.refusal import Refusal, Refused
from mcclient.protocol.rights import Right
from server_stub.media.interface import RemoveParticipant
from tests.rig.system import circle, north
from tests.server_stub.rules.world import NEARBY, World, uid

YEAR_S = 365 * 86_400


def test_a_fix_inside_invites_at_once_and_an_edit_applies_exactly(world):
    world.crowd(ann=501, bob=490)
    group = world.start(circle(500))
    assert world.members(group) == {"bob"}
    world.move("ann", 499)
    assert world.members(group) == {"ann", "bob"}
    world.edit(group, circle(495))  # Ann is only 4 m out, which a move would be forgiven.
    assert world.members(group) == {"bob"}


def test_someone_who_moves_out_leaves_by_distance_and_time(world):
    world.crowd(edge=0, margin=0, returns=0, far=0)
    group = world.start(circle(500))
    for name, metres in {"edge": 524, "margin": 526, "returns": 599, "far": 601}.items():
        world.move(name, metres)
    assert world.members(group) == {"edge", "margin", "returns"}
    world.wait(9.9)
    world.move("returns", 510)
    world.move("returns", 599)
    assert world.members(group) == {"edge", "margin", "returns"}
    world.wait(0.2)
    assert world.members(group) == {"edge", "returns"}
    world.wait(200)
    assert world.members(group) == {"edge"}


@pytest.mark.parametrize("seed", range(5))
def test_ten_minutes_of_noise_on_the_edge_give_one_join_and_a_real_exit_still_leaves(world, seed):
    chance = random.Random(seed)
    world.sign_in("ann", 700)
    group = world.start(circle(500))
    for _ in range(600):
        world.move("ann", chance.gauss(500, 15))
        world.wait(1)
    assert len(world.got("ann", calls.CallInvitation)) == 1
    assert not world.got("ann", calls.CallLeaveRequest)
    for step in range(40):
        world.move("ann", chance.gauss(500 + 3 * step, 15))
        world.wait(1)
    assert world.members(group) == set()


def test_a_talker_who_moves_out_finishes_the_burst(world):
    world.crowd(ann=0, bob=0)
    group = world.start(circle(500))
    world.talk(group, "ann")
    world.move("ann", 5000)
    world.wait(20)
    assert world.members(group) == {"ann", "bob"}
    world.talk(group, "bob")
    assert world.members(group) == {"bob"}
    assert world.got("ann", calls.CallLeaveRequest)[0].cause is Cause.MOVED
    world.write(group, "after")
    assert not world.texts("ann")


def test_a_talker_who_is_back_before_the_burst_ends_stays_and_has_missed_no_message(world):
    world.sign_in("ann", 0)
    group = world.start(circle(500))
    world.talk(group, "ann")
    world.move("ann", 5000)
    world.write(group, "one")
    world.move("ann", 0)
    world.talk(group, None)
    world.write(group, "two")
    assert (world.members(group), world.texts("ann")) == ({"ann"}, ["one", "two"])


@pytest.mark.parametrize("has_moved_out", [False, True])
def test_a_talker_removed_by_hand_is_cut_off_at_once(world, has_moved_out):
    world.sign_in("ann", 0)
    group = world.start(circle(500))
    world.talk(group, "ann")
    world.move("ann", 5000 if has_moved_out else 0)
    world.by_hand(group, remove=["ann"])
    assert world.members(group) == set()


def test_an_unknown_position_brings_nobody_in_even_under_not(world):
    world.crowd(nowhere=None, old_in=0, old_out=900, fresh=900)
    world.sign_in("medic", roles=("medic",))
    world.wait(301)
    world.move("fresh", 900)
    assert world.members(world.start(circle(500))) == set()
    assert world.members(world.start({"not": circle(500)})) == {"fresh"}
    assert world.members(world.start({"any": [circle(500), {"role": "medic"}]})) == {"medic"}


def test_a_member_whose_position_goes_stale_stays_is_flagged_and_is_judged_by_it(world):
    world.crowd(ann=100, bob=400)
    group = world.start(circle(500))
    world.wait(299)
    assert not world.roster()["ann"].stale
    world.wait(4)
    assert world.roster()["ann"].stale
    world.edit(group, circle(300))
    assert world.members(group) == {"ann"}
    world.move("ann", 100)
    world.wait(3)
    assert not world.roster()["ann"].stale


def test_the_stale_flag_goes_when_the_criteria_no_longer_ask_for_a_place(world):
    world.sign_in("ann", 0)
    group = world.start(circle(500))
    world.wait(303)
    world.edit(group, {"user": uid("ann")})
    world.wait(3)
    assert not world.roster()["ann"].stale


def test_a_fixed_position_ages_only_once_its_user_is_cut_off():
    world = World(membership={"reconnect_grace_s": 1000})
    world.sign_in("desk")
    world.move("desk", 0, fixed=True)
    world.wait(3600)
    assert world.members(world.start(circle(500))) == {"desk"}
    world.cut_off("desk")
    world.wait(301)
    assert world.rules.directory.is_stale(uid("desk"), world.now_s)


def test_an_old_fix_sent_again_is_still_old(world):
    group = world.start(circle(500))
    world.sign_in("ann")
    for _ in range(2):
        world.move("ann", 0, age_s=301)
    world.cut_off("ann")
    world.sign_in("ann")
    assert world.members(group) == set()


def test_late_fixes_change_nothing_and_one_from_next_year_blocks_no_other(world):
    world.crowd(inside=0, outside=5000)
    group = world.start(circle(500))
    world.move("inside", 5000, age_s=20)
    world.move("outside", 0, age_s=20)
    assert world.members(group) == {"inside"}
    world.move("outside", 6000, age_s=-YEAR_S)
    world.wait(1)
    world.move("outside", 0)
    assert world.members(group) == {"inside", "outside"}
    world.move("inside", 0, age_s=-YEAR_S)
    world.wait(303)
    assert world.roster()["inside"].stale


def test_the_initiator_stays_and_changes_by_hand_beat_the_criteria(world):
    world.crowd(ann=0, bob=5000)
    world.move("dispatch", 0)
    group = world.start(circle(500))
    world.move("dispatch", 5000)
    response = world.by_hand(group, add=["bob"], remove=["ann", "dispatch"])
    assert response.failed == {uid("dispatch"): "the initiator stays"}
    for metres in (5000, 0):
        world.move("ann", metres)
    world.edit(group, circle(400))
    world.wait(1)
    assert world.members(group) == {"bob"}
    assert {p.name: p.by_hand for p in world.roster().values()} == {"dispatch": False, "bob": True}
    with pytest.raises(Refused, match="not one of its members"):
        world.ask("ann", services.JoinRequest, group)
    world.by_hand(group, clear=["ann", "bob"])
    assert world.members(group) == {"ann"}
    world.by_hand(group, remove=["ann"])
    world.by_hand(group, add=["ann"])
    assert world.members(group) == {"ann"}


@pytest.mark.parametrize("declines", [False, True])
def test_someone_who_hung_up_or_declined_is_left_alone_until_they_match_afresh(world, declines):
    world.sign_in("ann", 0)
    world.silent = {"ann"} if declines else set()
    group = world.start(circle(500))
    world.silent = set()
    if declines:
        world.ask("ann", calls.CallAnswer, group, refusal=Refusal("declined", "declined"))
    else:
        world.hang_up("ann", group)
    world.move("ann", 100)
    world.edit(group, circle(600))
    world.edit(group, None)
    world.cut_off("ann")
    world.sign_in("ann")
    assert len(world.got("ann", calls.CallInvitation)) == 1
    world.move("ann", 5000)
    world.move("ann", 0)
    assert world.members(group) == {"ann"}


def test_criteria_that_match_nobody_open_the_group_and_the_caller_is_told(world):
    group = world.start(circle(500))
    assert world.got("dispatch", calls.CallResponse)[0].matched == 0
    world.sign_in("ann", 0)
    assert world.members(group) == {"ann"}


def test_the_servers_policy_is_added_to_criteria_lists_and_rankings():
    world = World(policy={"not": {"status": "off duty"}})
    world.crowd(ann=0, bob=100, cat=200)
    world.send("ann", session.StatusRequest("Off Duty"))
    area, listed = world.start(circle(500)), world.start(participants=["ann", "bob"])
    nearest = world.start({"nearest": {"count": 2, "lat": north(0)[0], "lon": north(0)[1]}})
    assert world.members(area) == world.members(nearest) == {"bob", "cat"}
    assert world.members(listed) == {"bob"}
    assert "policy" in world.by_hand(area, add=["ann"]).failed[uid("ann")]
    world.send("bob", session.StatusRequest("off duty"))
    assert (world.members(area), world.members(listed)) == ({"cat"}, set())


def test_past_the_limit_requests_are_refused_whole_and_later_matches_wait():
    world = World(groups={"default": {"participant_limit": 2}})
    world.crowd(ann=0, bob=100, cat=900, dan=900, eve=900)
    group = world.start(circle(500))
    for too_many in (
        lambda: world.start(circle(1000)),
        lambda: world.start(participants=["ann", "bob", "cat"]),
        lambda: world.edit(group, circle(1000)),
        lambda: world.by_hand(group, add=["cat", "dan"], remove=["ann"]),
    ):
        with pytest.raises(Refused, match="the limit is 2"):
            too_many()
    for name in ("dan", "cat", "eve"):
        world.move(name, 0)
    world.wait(1)
    assert (world.members(group), world.summary().waiting) == ({"ann", "bob"}, 3)
    world.hang_up("ann", group)
    assert world.members(group) == {"bob", "dan"}
    world.wait(1)
    world.move("cat", 5000)
    world.wait(1)
    assert world.summary().waiting == 1
    world.cut_off("eve")
    world.wait(1)
    assert world.summary().waiting == 0
    alert = world.start(circle(10_000), kind=Kind.ALERT)
    assert len(world.members(alert, Kind.ALERT)) == 4


def test_every_join_and_leave_has_a_reason_without_distances(world):
    world.sign_in("ann", 123, roles=("fire",))
    group = world.start({"all": [circle(500), {"role": "fire"}, {"not": {"status": "busy"}}]})
    world.move("ann", 987)
    world.move("ann", 123)
    world.send("ann", session.StatusRequest("busy"))
    world.by_hand(group, add=["ann"])
    world.by_hand(group, remove=["ann"])
    texts = [entry.text for entry in world.timeline if entry.name == "ann"]
    expected = ["inside the circle", "left the area", "fire", "busy", "added by", "removed by"]
    assert all(words in text for words, text in zip(expected, texts, strict=True))
    assert not any(character.isdigit() for character in "".join(texts))


def test_media_stops_with_the_leave_request_and_a_silent_client_goes_after_a_timeout(world):
    world.sign_in("ann", 400)
    group = world.start(circle(500))
    world.silent.add("ann")
    world.edit(group, circle(100))
    assert world.media[-1] == RemoveParticipant(1, uid("ann"))
    world.wait(1.9)
    assert "ann" in world.roster()
    world.wait(0.2)
    assert "ann" not in world.roster()


def test_someone_wanted_again_while_leaving_is_invited_once_they_have_left(world):
    world.sign_in("ann", 400)
    group = world.start(circle(500))
    world.silent.add("ann")
    world.edit(group, circle(100))
    world.edit(group, circle(500))
    world.silent.clear()
    world.ask("ann", calls.CallLeaveResponse, group)
    assert world.members(group) == {"ann"}


def test_a_broken_connection_keeps_its_place_for_a_minute(world):
    world.crowd(ann=0, bob=0)
    group = world.start(circle(500))
    world.wait(400)  # Neither could get in afresh on so old a fix.
    world.cut_off("ann")
    world.cut_off("bob")
    world.wait(59)
    world.sign_in("ann")
    world.wait(2)
    world.sign_in("bob")
    assert world.members(group) == {"ann"}


def test_someone_without_the_right_to_take_part_is_never_invited(world):
    world.sign_in("ann", 0, deny=(Right.PARTICIPATE,))
    group = world.start(circle(500))
    world.move("ann", 1)
    assert "may not take part" in world.by_hand(group, add=["ann"]).failed[uid("ann")]
    assert not world.got("ann", calls.CallInvitation)


def test_the_nearest_few_change_as_people_move_and_sign_out(world):
    world.crowd(ann=100, bob=400, cat=900)
    group = world.start({"nearest": {"count": 2, "lat": north(0)[0], "lon": north(0)[1]}})
    world.move("cat", 50)
    world.wait(0.3)
    assert world.members(group) == {"ann", "cat"}
    world.sign_out("ann")
    world.wait(0.3)
    assert world.members(group) == {"bob", "cat"}


def test_a_train_that_slows_for_a_moment_stays(world):
    world.sign_in("train")
    group = world.start({"speed": {"min_kmh": 40}})
    for speed_kmh, seconds, expected in (
        (60, 1, True),
        (0, 9, True),
        (60, 1, True),
        (0, 11, False),
    ):
        world.report("train", Fix(*north(0), world.now_s, speed_kmh=speed_kmh))
        world.wait(seconds)
        assert bool(world.members(group)) == expected


@pytest.mark.parametrize("restarts", [False, True])
def test_a_circle_around_someone_who_is_gone_drops_nobody_and_admits_nobody(world, restarts):
    world.crowd(chief=0, ann=100, bob=900, cat=5000)
    group = world.start({"near": {"user": uid("chief"), "radius_m": 1000}})
    world.sign_out("chief")
    if restarts:
        world.wait(3)
        world.restart()
        world.crowd(dispatch=None, ann=None, bob=None, cat=None)
    world.move("cat", 0)
    assert world.members(group) == {"ann", "bob"}
    world.edit(group, {"near": {"user": uid("chief"), "radius_m": 500}})
    assert world.members(group) == {"ann"}


@pytest.mark.parametrize(
    ("criteria", "words"),
    [
        ({"near": {"user": uid("cheif"), "radius_m": 500}}, "cheif@city.example: no such user"),
        ({"near": {"user": "sip:chief@elsewhere", "radius_m": 500}}, "not a partner system"),
        ({"not": {"user": "Engine 4"}}, "write sip:engine-4@city.example"),
        ({"not": {"user": "initiator"}}, "not a whole ID"),
        ({"user": uid("engine-*")}, "no wildcard"),
    ],
)
def test_criteria_that_name_nobody_are_refused(world, criteria, words):
    group = world.start(circle(500))
    for request in (
        lambda: world.start(criteria),
        lambda: world.edit(group, criteria),
        lambda: world.send("dispatch", session.LabelRequest("Escort", criteria)),
    ):
        with pytest.raises(Refused, match=words):
            request()
    assert [each.state.criteria_json for each in world.rules.groups] == [circle(500)]


def test_a_circle_can_be_resized_after_its_anchors_account_is_removed(world):
    world.crowd(chief=0, ann=100, bob=900)
    group = world.start({"near": {"user": uid("chief"), "radius_m": 1000}})
    world.sign_out("chief")
    del world._accounts[uid("chief")]
    world.edit(group, {"near": {"user": uid("chief"), "radius_m": 500}})
    assert world.members(group) == {"ann"}


def test_a_field_user_may_choose_by_place_only_around_themselves(world):
    world.crowd(ann=0, bob=100)
    for criteria in (
        circle(500),
        {"near": {"user": uid("bob"), "radius_m": 10}},
        {"speed": {"min_kmh": 5}},
        {"not": {"heading": {"from_deg": 0, "to_deg": 90}}},
    ):
        with pytest.raises(Refused, match="locate"):
            world.start(criteria, by="ann")
    assert world.members(world.start(NEARBY, by="ann")) == {"ann", "bob"}


@pytest.mark.parametrize("leaves", ["by moving", "by hand", "while it starts"])
def test_a_member_who_starts_a_service_is_still_only_a_member(world, leaves):
    world.crowd(ann=0, bob=0)
    group = world.start(circle(500))
    if leaves == "while it starts":
        world.silent.add("bob")
    world.start(on=group, kind=Kind.DATA, by="ann")
    if leaves == "by hand":
        assert world.by_hand(group, remove=["ann"]).failed is None
    else:
        world.move("ann", 5000)
    world.wait(1)
    assert not (world.holds("ann", group) or world.holds("ann", group, Kind.DATA))
    world.inbox.clear()
    world.cut_off("ann")
    world.sign_in("ann")
    assert not world.got("ann", services.GroupNotify)


@pytest.mark.parametrize("in_policy", [False, True])
def test_a_label_edit_ends_the_claim_of_someone_who_is_gone(in_policy):
    world = World(**{"policy": {"label": "Crew"}} if in_policy else {})
    world.send("dispatch", session.LabelRequest("Crew", {"role": "fire"}))
    world.sign_in("ann", 0, roles=("fire",))
    group = world.start(circle(500) if in_policy else {"label": "Crew"}, kind=Kind.DATA)
    world.cut_off("ann")
    world.wait(61)
    world.send("dispatch", session.LabelRequest("Crew", {"role": "police"}))
    world.write(group, "For police only")
    world.end(group, Kind.DATA)
    world.sign_in("ann")
    assert world.texts("ann") == []
