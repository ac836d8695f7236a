"""What must not stick or leak between two systems."""

import pytest

from mcclient.protocol.media import CallType
from mcclient.protocol.messages import calls, services
from mcclient.protocol.messages.services import Kind, LeaveRequest
from mcclient.protocol.rights import Right
from mcclient.protocol.sdp import floor_sdp
from server_stub.media.interface import AddParticipant
from tests.partners.linked_worlds import LinkedWorlds
from tests.rig.system import circle

UNIT = "sip:unit@county.example"


@pytest.fixture
def both():
    both = LinkedWorlds()
    both.county.sign_in("unit", at=0)
    return both


def start(both, criteria=None, **elements):
    group = both.city.start(criteria, **elements)
    both.wait(1)
    return group


def is_in(both, group, kind=Kind.CALL):
    """The primary and the county's unit must agree."""
    counted = both.city.rules.groups.get(group).services[kind].is_in(UNIT)
    assert counted == both.county.holds("unit", group, kind)
    return counted


def test_a_visitors_emergency_call_gives_no_rank_beyond_the_terms(both):
    both.set_terms(city={"max_priority": 40})
    group = start(both, circle(500), kind=Kind.ALERT)
    emergency = {"call_type": CallType.EMERGENCY, "sdp_offer": floor_sdp(255)}
    both.county.ask("unit", calls.CallRequest, group, existing=True, **emergency)
    both.wait(1)
    (rights,) = (c for c in both.city.media if isinstance(c, AddParticipant) and c.user == UNIT)
    assert (rights.priority, rights.preemptive) == (40, False)


def test_new_terms_end_a_running_call_and_bring_it_back(both):
    group = start(both, circle(500), kind=Kind.ALERT)
    start(both, on=group)
    assert is_in(both, group)
    both.set_terms(county={"deny": (Right.CALL,)})
    assert not is_in(both, group)
    assert is_in(both, group, Kind.ALERT)
    both.set_terms()
    assert is_in(both, group)


def test_a_hang_up_that_is_lost_with_the_link_still_holds(both):
    group = start(both, circle(500))
    both.county.hang_up("unit", group)
    both.break_link()
    both.restore_link()
    assert not is_in(both, group)


def test_a_hang_up_that_crosses_the_invitation_leaves_no_key_behind(both):
    group = start(both, circle(500))
    both.county.cut_off("unit")
    both.wait(1)
    both.county.sign_in("unit")
    both.county.hang_up("unit", group)
    both.wait(1)
    assert not (is_in(both, group) or both.county.rules.calls)


def test_a_hang_up_without_a_link_does_not_decline_the_next_call(both):
    group = start(both, circle(500), kind=Kind.ALERT)
    start(both, on=group)
    both.break_link()
    both.county.hang_up("unit", group)
    both.city.end(group)
    both.restore_link()
    start(both, on=group)
    assert is_in(both, group)


@pytest.mark.parametrize("ends", [True, False])
def test_a_group_stays_listed_for_rejoining_only_if_it_outlasts_the_break(both, ends):
    group = start(both, circle(500))
    both.county.hang_up("unit", group)
    both.carry()
    assert both.county.summary("unit")
    both.break_link()
    if ends:
        both.city.end(group)
    both.restore_link()
    assert (both.county.summary("unit") is None) == ends


def test_an_answer_that_the_primary_rejects_gets_no_voice(both):
    both.county.silent.add("unit")
    group = start(both, circle(500))
    both.county.ask("unit", calls.CallAnswer, group, sdp_answer="v=0")
    both.carry()
    assert not both.city.rules.groups.get(group).call.is_in(UNIT)
    assert not any(isinstance(command, AddParticipant) for command in both.county.media)


def test_a_circle_around_a_visitor_keeps_its_members_when_the_link_fails(both):
    both.set_terms(county={"share_positions": True})
    both.city.sign_in("ann", at=100)
    group = start(both, {"near": {"user": UNIT, "radius_m": 500}})
    both.break_link()
    both.city.sign_in("late", at=100)
    assert both.city.members(group) == {"ann"}
    both.restore_link()
    assert both.city.rules.groups.get(group).call.is_in("sip:late@city.example")
    assert is_in(both, group)
    assert not both.county.got("unit", services.LeaveRequest)


def test_a_circle_keeps_its_visitors_when_its_anchor_signs_out(both):
    both.set_terms(city={"share_positions": True})
    both.city.sign_in("chief", at=100)
    group = start(both, {"near": {"user": "sip:chief@city.example", "radius_m": 500}})
    both.city.sign_out("chief")
    both.wait(5)
    assert is_in(both, group)


def test_places_that_a_failed_link_frees_go_to_those_who_wait():
    both = LinkedWorlds(groups={"default": {"participant_limit": 1}})
    both.county.sign_in("unit", at=0)
    group = start(both, circle(500))
    both.county.crowd(**{f"waiting-{number}": 0 for number in range(40)})
    both.carry()
    both.city.sign_in("ann", at=0)
    both.break_link()
    assert both.city.members(group) == {"ann"}


def test_a_stale_recipient_keeps_an_alert_through_a_long_break():
    both = LinkedWorlds()
    both.county.sign_in("engine", 0)
    group = both.city.start(circle(500), kind=Kind.ALERT)
    both.wait(1)
    both.break_link()
    both.wait(400)
    both.restore_link()
    both.wait(1)
    assert both.county.holds("engine", group, Kind.ALERT)
    assert not both.county.got("engine", LeaveRequest)
