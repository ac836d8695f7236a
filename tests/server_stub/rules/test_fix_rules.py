"""Which fixes are believed and how old they are, whatever any wall clock says."""

import pytest

from mcclient.criteria import Fix
from mcclient.criteria.unit import ReportedFix
from mcclient.protocol.messages import alerts, session
from mcclient.protocol.messages.services import Kind
from tests.rig.system import circle, north
from tests.server_stub.rules.world import EMERGENCY, World, uid

ALERT = Kind.ALERT
ROLLOVER_S = 1024 * 7 * 86_400
STEPS_S = (-3600, 3600, -ROLLOVER_S)


@pytest.fixture(params=["today's clients", "released clients"])
def either(request, world):
    if request.param == "released clients":
        world.released = {"ann", "bob"}
    return world


def fix_of(world, name):
    return world.rules.directory.people[uid(name)].unit.fix


def where(fix):
    return fix and (fix.lat, fix.lon)


def alert_of(world, group):
    return world.rules.groups.get(group).alert.details


def test_zero_zero_is_no_fix_in_any_field(either):
    world = either
    world.crowd(ann=0, bob=None)
    group, zero = world.start(circle(500)), Fix(0, 0, world.now_s + 1)
    world.wait(1)
    world.report("ann", zero)
    world.start(circle(9), location=zero, kind=Kind.CALL)
    alert = world.start(EMERGENCY, kind=ALERT, by="ann", location=zero, place=zero)
    world.edit(alert, EMERGENCY, kind=ALERT, by="ann", location=zero)
    world.edit(alert, EMERGENCY, kind=ALERT, location=zero, place=zero)
    world.cut_off("ann")
    world.sign_in("ann")  # With that fix in her greeting.
    assert world.members(group) == {"ann"} and fix_of(world, "dispatch") is None
    assert where(fix_of(world, "ann")) == where(alert_of(world, alert).location) == north(0)
    world.report("bob", Fix(0, 0.001, world.now_s))
    assert where(fix_of(world, "bob")) == (0, 0.001)


@pytest.mark.parametrize("readings", [{"accuracy_m": 8}, {"measured": True}])
def test_one_wild_fix_moves_nobody_out_or_in(either, readings):
    world = either
    world.crowd(ann=0, bob=40_000)
    group = world.start(circle(500))
    for ann, bob in ((40_000, 0), (5, 40_005)):
        world.wait(1)
        world.move("ann", ann, **readings)
        world.move("bob", bob, **readings)
        assert world.members(group) == {"ann"}
    world.wait(20)
    assert world.members(group) == {"ann"}


def test_a_jump_is_believed_on_a_second_fix_or_after_ten_seconds(either):
    world = either
    world.crowd(ann=40_000, bob=40_000)
    group = world.start(circle(500))
    world.wait(1)
    world.move("ann", 0, accuracy_m=8)
    world.move("bob", 0, accuracy_m=8)
    world.wait(1)
    world.move("ann", 10, accuracy_m=8)
    world.cut_off("bob")
    world.sign_in("bob")  # The same fix again is no second one.
    world.wait(8.9)
    assert world.members(group) == {"ann"}
    world.wait(0.2)
    assert world.members(group) == {"ann", "bob"}


def test_fixes_that_never_agree_wait_ten_seconds_in_all(world):
    world.sign_in("ann", 0)
    for second in range(1, 12):
        world.wait(1)
        assert (where(fix_of(world, "ann")) == north(0)) == (second < 11)
        world.move("ann", 5000 * second, accuracy_m=8)


@pytest.mark.parametrize(
    ("metres", "after_s", "readings", "is_believed"),
    [
        (40_000, 1, {}, True),
        (40_000, 1, {"accuracy_m": 8, "fixed": True}, True),
        (1100, 10, {"accuracy_m": 1}, True),
        (1125, 10, {"accuracy_m": 1}, False),
        (1500, 1, {"accuracy_m": 1400}, True),
    ],
)
def test_what_counts_as_a_jump(world, metres, after_s, readings, is_believed):
    world.sign_in("ann", 0)
    world.wait(after_s)
    world.move("ann", metres, **readings)
    assert where(fix_of(world, "ann")) == north(metres if is_believed else 0)


@pytest.mark.parametrize("step_s", STEPS_S)
def test_the_servers_wall_clock_ages_no_fix_and_hurries_no_timer(either, step_s):
    world = either
    world.crowd(ann=0, bob=0, cat=0)
    group = world.start(circle(500))
    world.move("bob", 550)
    world.step_clock(step_s)
    world.wait(9)
    assert world.members(group) == {"ann", "bob", "cat"}
    assert world.members(world.start(circle(400))) == {"ann", "cat"}
    world.wait(2)
    assert world.members(group) == {"ann", "cat"}
    assert world.timeline[-1].time_s == pytest.approx(world.now_s + step_s, abs=2)
    world.move("ann", 10)
    world.wait(293)
    assert [name for name, each in world.roster().items() if each.stale] == ["cat"]
    assert world.members(world.start(circle(300))) == {"ann"}


@pytest.mark.parametrize("step_s", STEPS_S)
def test_ages_and_a_calls_time_limit_outlast_a_restart_under_another_clock(step_s):
    world = World(groups={"default": {"max_call_s": 1000, "hang_time_s": 5000}})
    world.crowd(old=0, ann=None, bob=None)
    call = world.start(participants=["bob"], by="ann")
    world.wait(400)
    world.sign_in("fresh", 0)
    world.step_clock(step_s)
    world.restart()
    world.crowd(dispatch=None, old=None, fresh=None, ann=None, bob=None)
    assert world.members(world.start(circle(500))) == {"fresh"}
    world.wait(599)
    assert world.rules.groups.get(call)
    world.wait(2)
    assert not world.rules.groups.get(call)


@pytest.mark.parametrize("step_s", [-20, -600, 600, -ROLLOVER_S])
@pytest.mark.parametrize("interval_s", [0.1, 1, 30])
def test_a_released_client_whose_clock_steps_is_followed_again(world, step_s, interval_s):
    world.released = {"ann"}
    world.sign_in("ann", 0)
    for metres, each_s in ((5000, step_s), (9000, -step_s)):
        world.step_clock(each_s, "ann")
        for _ in range(max(2, round(0.8 / interval_s))):
            world.wait(interval_s)
            world.move("ann", metres)
        fix = fix_of(world, "ann")
        assert where(fix) == north(metres) and fix.time_s == pytest.approx(world.now_s, abs=0.01)


def test_a_released_clients_place_set_by_hand_counts_at_once_after_a_step(world):
    world.released = {"ann"}
    world.sign_in("ann", 0)
    world.step_clock(-600, "ann")
    world.move("ann", 5000, fixed=True)
    assert where(fix_of(world, "ann")) == north(5000)


def test_old_fixes_stay_old_whether_repeated_or_sent_as_a_backlog(either):
    world = either
    group = world.start(circle(500))
    world.sign_in("ann")
    for age_s in range(900, 400, -50):
        world.move("ann", 0, age_s=age_s)
        world.wait(0.1)
    old = Fix(*north(1), world.now_s - 400)
    for _ in range(3):
        world.report("ann", old)
        world.wait(1)
    assert world.members(group) == set() and where(fix_of(world, "ann")) == north(1)


def test_an_absurd_date_counts_as_now_and_ages_from_then(world):
    world.released = {"ann"}
    group = world.start(circle(500))
    world.sign_in("ann")
    world.move("ann", 0, age_s=ROLLOVER_S)
    assert world.members(group) == {"ann"}
    world.wait(303)
    world.cut_off("ann")
    world.sign_in("ann")
    assert world.roster()["ann"].stale
    world.send("ann", session.LocationReport(ReportedFix(*north(5), 0, age_s=1e9)))
    assert fix_of(world, "ann").time_s == world.now_s


def test_an_alert_about_a_place_neither_moves_nor_follows_its_initiator(world):
    world.crowd(dispatch=0, ann=5000)
    scene, other = Fix(*north(5000), 0), Fix(*north(5100), 0)
    area = circle(500, north(5000))
    group = world.start(area, kind=ALERT, place=scene)
    assert where(fix_of(world, "dispatch")) == north(0)
    world.move("dispatch", 300)
    world.edit(group, area, kind=ALERT, location=Fix(*north(400), world.now_s))
    assert where(alert_of(world, group).location) == north(5000)
    world.edit(group, area, kind=ALERT, place=other)
    assert where(fix_of(world, "dispatch")) == north(400)
    world.restart()
    world.crowd(dispatch=900, ann=None)
    told = world.got("ann", alerts.AlertInvitation)[-1].service.alert
    assert (where(told.location), told.is_place) == (north(5100), True)


def test_nobody_else_can_stop_an_alert_following_its_originator(world):
    world.sign_in("ann", 0)
    group = world.start(EMERGENCY, kind=ALERT, by="ann")
    world.edit(group, EMERGENCY, kind=ALERT, place=Fix(*north(50), 0))
    assert where(alert_of(world, group).location) == north(50)
    world.move("ann", 700)
    assert where(alert_of(world, group).location) == north(700)
