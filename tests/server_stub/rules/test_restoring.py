"""What a restart makes of groups whose surroundings have changed."""

import msgspec
import pytest

from mcclient.protocol.messages import services, session
from mcclient.protocol.messages.services import Cause, Kind
from server_stub.config.settings import Settings
from tests.rig.system import circle
from tests.server_stub.rules.world import SYSTEM, World


def notices(world):
    world.inbox.clear()
    world.sign_in("dispatch")
    return " ".join(each.text for each in world.got("dispatch", session.Notice))


def test_a_group_whose_label_is_gone_is_set_aside_but_an_alert_stands(world):
    world.send("dispatch", session.LabelRequest("Crew", circle(500)))
    world.crowd(ann=0, bob=0, cat=0)
    chat = world.start({"label": "Crew"}, kind=Kind.DATA, name="Chat")
    alert = world.start({"label": "Crew"}, kind=Kind.ALERT, by="bob", name="Mayday")
    other = world.start(circle(500))
    world.wait(3)
    world.database.execute("DELETE FROM labels")
    world.restart()
    told = notices(world)
    assert "“Chat”" in told and "“Mayday”" in told and "no such label" in told
    world.sign_in("ann")
    assert world.holds("ann", other) and world.holds("ann", alert, Kind.ALERT)
    assert world.holds("dispatch", alert, Kind.ALERT)
    (leave,) = world.got("ann", services.LeaveRequest)
    assert (leave.group_id, leave.cause) == (chat, Cause.OFFLINE)
    world.restart()
    assert "“Chat”" not in notices(world) and world.holds("dispatch", alert, Kind.ALERT)
    world.sign_in("cat")
    assert world.got("cat", services.LeaveRequest)[-1].cause is Cause.OFFLINE


def test_an_alert_that_the_server_has_lost_is_not_declared_over(world):
    world.sign_in("ann", 0)
    world.start(circle(500), kind=Kind.ALERT)
    world.database.execute("DELETE FROM groups")
    world.restart()
    world.sign_in("ann")
    assert world.got("ann", services.LeaveRequest)[-1].cause is Cause.OFFLINE


@pytest.mark.parametrize("is_of_the_first_release", [False, True])
def test_a_removed_preconfigured_group_opens_no_history(is_of_the_first_release):
    world = World(groups={"quiet": {"history": False, "participant_limit": 7}})
    group = world.start(circle(500), kind=Kind.DATA, preconfigured="quiet")
    world.write(group, "Not for newcomers")
    if is_of_the_first_release:
        world.database.execute("UPDATE groups SET body = json_remove(body, '$.lent_settings')")
    world.settings = msgspec.convert({"system": SYSTEM}, Settings)
    world.restart()
    assert "“quiet” is gone" in notices(world)
    world.sign_in("ann", 0)
    assert world.holds("ann", group, Kind.DATA) and not world.texts("ann")
    limit = world.rules.groups.get(group).services[Kind.DATA].limit
    assert limit == (2500 if is_of_the_first_release else 7)
