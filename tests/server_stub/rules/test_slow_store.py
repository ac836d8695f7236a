"""The rules carry on while the store has yet to answer, and nothing slips through the gap."""

import pytest

from mcclient.protocol.messages.base import Result
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.messages.session import LabelRequest, Notice, SignInComplete
from mcclient.protocol.refusal import Refused
from tests.rig.system import circle


def results(world, name="dispatch"):
    return [each.refusal and each.refusal.reason for each in world.got(name, Result)]


@pytest.fixture
def group(world):
    world.crowd(ann=0, bob=0, cat=5000)
    group = world.start(circle(500))
    world.inbox.clear()
    world.store_is_slow = True
    return group


def test_a_message_is_neither_answered_nor_passed_on_before_it_is_stored(world, group):
    world.write(group, "Evacuate")
    alert = world.start(circle(500), kind=Kind.ALERT, by="dispatch")
    assert world.members(alert, Kind.ALERT) == {"ann", "bob"}
    assert not (results(world) or world.texts("ann"))
    world.let_store_answer()
    assert (results(world), world.texts("ann")) == ([None], ["Evacuate"])


def test_a_message_goes_to_those_who_are_members_once_it_is_stored(world, group):
    world.write(group, "Evacuate")
    world.move("bob", 5000)
    world.move("cat", 0)
    world.let_store_answer()
    assert [world.texts(name) for name in ("ann", "bob", "cat")] == [["Evacuate"], [], ["Evacuate"]]


def test_the_sender_is_told_if_the_group_ends_first(world, group):
    world.write(group, "Evacuate", by="ann")
    world.end(group)
    world.let_store_answer()
    assert (results(world, "ann"), world.texts("bob")) == (["no_such_group"], [])


def test_a_later_sign_in_does_not_get_the_earlier_ones_response(world, group):
    world.write(group, "Evacuate", by="ann")
    world.cut_off("ann")
    world.sign_in("ann")
    world.let_store_answer()
    assert (results(world, "ann"), world.texts("bob")) == ([], ["Evacuate"])


def test_a_newcomer_gets_each_message_once_and_in_order(world, group):
    world.write(group, "one")
    world.let_store_answer()
    world.store_is_slow = True
    world.write(group, "two")
    world.move("cat", 0)
    world.write(group, "three")
    world.let_store_answer()
    assert world.texts("cat") == ["one", "two", "three"]


def test_history_is_not_sent_to_someone_who_left_while_it_was_read(world, group):
    world.write(group, "one")
    world.let_store_answer()
    world.store_is_slow = True
    world.move("cat", 0)
    world.move("cat", 5000)
    world.let_store_answer()
    assert world.texts("cat") == []


def test_a_sign_in_is_complete_only_after_what_was_missed(world, group):
    world.cut_off("ann")
    world.write(group, "Stand down")
    world.let_store_answer()
    world.end(group)
    world.store_is_slow = True
    world.sign_in("ann")
    assert not world.got("ann", SignInComplete)
    world.let_store_answer()
    last = [type(each).__name__ for each in world.inbox["ann"][-3:]]
    assert last == ["MessagesNotify", "CallReleaseRequest", "SignInComplete"]


def test_a_label_that_comes_into_use_while_being_deleted_stays(world):
    world.send("dispatch", LabelRequest("Quay", circle(500)))
    world.store_is_slow = True
    world.send("dispatch", LabelRequest("Quay"))
    group = world.start({"label": "Quay"})
    world.let_store_answer()
    assert results(world) == [None, "label_in_use"]
    world.restart()
    assert world.rules.groups.get(group) and "quay" in world.rules.labels.criteria


def test_two_label_edits_cannot_make_a_cycle_between_them(world):
    for name in "AB":
        world.send("dispatch", LabelRequest(name, circle(500)))
    world.store_is_slow = True
    world.send("dispatch", LabelRequest("A", {"label": "B"}))
    world.send("dispatch", LabelRequest("B", {"label": "A"}))
    world.let_store_answer()
    assert results(world)[2:] == [None, "bad_criteria"]


def test_an_ended_groups_id_stays_taken_across_a_restart(world):
    group = world.start(circle(500))
    world.end(group)
    world.restart()
    world.sign_in("dispatch")
    with pytest.raises(Refused, match="is taken"):
        world.start(circle(500), wanted_id=group)


def test_someone_whose_history_is_overtaken_by_the_end_is_told(world, group):
    world.write(group, "Stand down")
    world.let_store_answer()
    world.store_is_slow = True
    world.move("cat", 0)
    world.end(group)
    world.let_store_answer()
    assert "before all of its messages" in world.got("cat", Notice)[-1].text
    assert not world.got("ann", Notice)
