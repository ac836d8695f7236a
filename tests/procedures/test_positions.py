"""Bad fixes and wrong clocks, between real clients and a real server."""

import time

import pytest

from mcclient import events
from mcclient.core import own_position
from tests.procedures.town import in_step, joined
from tests.rig.system import LOOP, circle, north

ROLLOVER_S = 1024 * 7 * 86_400


@pytest.fixture
def step_clock(monkeypatch):
    """Steps the wall clock of this process, and so of its clients. The server's stays right."""

    def step(seconds):
        before = time.time
        monkeypatch.setattr(time, "time", lambda: before() + seconds)

    return step


async def test_a_coarse_fix_a_zero_and_a_wild_jump_eject_nobody(town):
    dispatch, ann = await town.dispatcher(), await town.connect("ann", LOOP)
    call = await dispatch.start_call(criteria=circle(500))
    await joined(ann.calls, call)
    for lat, lon, accuracy_m in ((*north(900), 1400), (0, 0, None), (*north(40_000), 8)):
        await ann.report_location(lat, lon, accuracy_m=accuracy_m)
        await ann.report_location(*LOOP, accuracy_m=8)
    await in_step(ann)
    assert not town.seen(ann, events.Left)
    assert [notice.reason for notice in town.seen(ann, events.Notice)] == ["bad_position"]
    await ann.report_location(*north(40_000))
    assert (await town.last(ann, events.Left)).reason == "left the area"


@pytest.mark.parametrize("step_s", [-3600, 3600])
@pytest.mark.parametrize("dated_by", ["the library", "the wall clock"])
async def test_a_client_whose_clock_steps_is_found_where_it_is(town, step_clock, step_s, dated_by):
    dispatch = await town.dispatcher()
    step_clock(-step_s)
    ann = await town.connect("ann", north(5000), breakable=True)
    for metres in (0, 9000):
        step_clock(step_s)
        time_s = time.time() if dated_by == "the wall clock" else None
        await ann.report_location(*north(metres), time_s=time_s)
        async with town.offline(ann):
            pass
        alert = await dispatch.raise_alert(criteria=circle(500, north(metres)))
        assert alert.matched == 1


async def test_a_rolled_over_date_is_now_and_a_fix_from_before_a_sleep_is_old(town, monkeypatch):
    dispatch, ann = await town.dispatcher(), await town.connect("ann", breakable=True)
    time_s = ann.now_s() - ROLLOVER_S
    await ann.report_location(*LOOP, time_s=time_s)
    assert (await dispatch.start_call(criteria=circle(500))).matched == 1
    awake_s = own_position.elapsed_s
    async with town.offline(ann):
        await ann.report_location(*north(5000), time_s=time_s + 1)
        monkeypatch.setattr(own_position, "elapsed_s", lambda: awake_s() + 8 * 3600)
    await ann.report_location(*north(5000), time_s=time_s + 1)
    assert ann.now_s() - ann.fix.time_s == pytest.approx(8 * 3600, abs=60)
    assert (await dispatch.start_call(criteria=circle(500, north(5000)))).matched == 0


async def test_an_alert_about_a_place_leaves_the_dispatcher_where_they_are(town):
    dispatch, other = await town.dispatcher(at=LOOP), await town.dispatcher("other")
    scene, ann = north(5000), await town.connect("ann", north(5000))
    alert = await dispatch.raise_alert(criteria=circle(500, scene), place=scene)
    told = await joined(ann.alerts, alert)
    assert (told.place.lat, told.location.lat) == (scene[0], scene[0])
    await alert.modify_criteria(alert.criteria, place=north(5100))
    await ann.until(lambda: told.place.lat == north(5100)[0])
    await other.watch_units()
    assert dispatch.fix.lat == other.units[dispatch.id].fix.lat == LOOP[0]
    assert not town.seen(dispatch, events.Notice)


def test_news_that_is_held_up_does_not_set_the_clock_back_but_lasting_drift_does(monkeypatch):
    elapsed_s = 0
    monkeypatch.setattr(own_position, "elapsed_s", lambda: elapsed_s)
    position = own_position.OwnPosition()
    position.set_clock(1000)
    for elapsed_s, late_s, error_s in ((0, 30, 0), (599, 0, 0), (700, 30, 0), (1301, 30, -30)):
        position.correct_drift(1000 + elapsed_s - late_s)
        assert position.now_s() == pytest.approx(1000 + elapsed_s + error_s)
