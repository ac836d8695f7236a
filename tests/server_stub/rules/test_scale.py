"""What a large call costs in signalling, counted in messages and bytes."""

from mcclient.protocol.messages import calls, services
from mcclient.protocol.rights import Right
from server_stub.rules.groups.group import Group
from tests.rig.system import circle, north
from tests.server_stub.rules.world import World


def fill(count, interval_s):
    """People enter a call one by one, a tenth of them leave, and it is released."""
    world = World()
    names = [f"unit{number}" for number in range(count)]
    world.crowd(**dict.fromkeys(names, 5000))
    world.messages_sent = world.bytes_sent = 0
    group = world.start(circle(500))
    for name, metres in [(name, 0) for name in names] + [(name, 5000) for name in names[::10]]:
        world.move(name, metres)
        world.wait(interval_s)
    world.wait(30)
    assert len(world.members(group)) == count * 0.9
    return world


def test_a_thousand_who_join_one_by_one_do_not_cost_a_million_messages():
    world = fill(1000, interval_s=0.05)
    assert world.messages_sent < 25_000
    assert world.bytes_sent < 20_000_000
    assert len(world.roster("dispatch")) == 901
    assert world.roster("unit1") == {}
    assert world.got("unit1", services.ParticipantsNotify)[-1].count == 901


def test_busy_calls_take_turns_to_tell_members_but_newcomers_and_dispatchers_do_not_wait(world):
    world.crowd(**{f"unit{number}": 0 for number in range(50)}, rover=5000, last=5000)
    groups = [world.start(circle(500)) for _ in range(60)]
    world.wait(30)
    world.inbox.clear()
    for step in range(20):
        world.move("rover", 5000 * (step % 2))
        world.wait(1)
    told = len(world.got("unit0", services.ParticipantsNotify)) * 50
    assert 0 < told < 500 * 23
    assert 0 < len(world.got("unit0", calls.CallKeyNotify)) * 50 < 500 * 23

    def news(name, group):
        return [n for n in world.got(name, services.ParticipantsNotify) if n.group_id == group]

    world.move("last", 0)
    world.wait(1)
    for group in groups:
        assert news("dispatch", group)[-1].count == len(news("last", group)[0].changed) == 52
    world.wait(15)
    assert {news("unit0", group)[-1].count for group in groups} == {52}


def test_members_get_the_names_again_when_a_call_shrinks_to_250(world):
    world.crowd(**{f"unit{number}": 0 for number in range(249)}, last=400)
    group = world.start(circle(500))
    world.wait(5)
    assert (len(world.roster("dispatch")), len(world.roster("unit0"))) == (251, 0)
    world.edit(group, circle(100))
    world.wait(5)
    assert world.roster("unit0") == world.roster("dispatch")


def test_changes_come_in_one_batch_and_only_to_those_entitled(world):
    world.crowd(ann=0, bob=5000, cat=5000)
    world.sign_in("guest", 0, deny=(Right.SEE_PARTICIPANTS,))
    world.start(circle(500))
    world.wait(1)
    world.inbox.clear()
    for name, metres in (("bob", 0), ("cat", 0), ("guest", 5000)):
        world.move(name, metres)
    world.wait(1)
    (notify,) = world.got("ann", services.ParticipantsNotify)
    assert [each.name for each in notify.changed + notify.left] == ["bob", "cat", "guest"]
    assert not notify.complete
    world.move("guest", 0)
    world.wait(1)
    assert not world.got("guest", services.ParticipantsNotify)


def test_coming_and_going_touches_only_the_users_own_groups(world, monkeypatch):
    world.crowd(ann=0)
    own = world.start(circle(500))
    for _ in range(20):
        world.start(circle(500, north(20_000)))
    world.move("ann", 1)  # The first move after a change of areas sorts them all.
    touched = set()

    def spy(group, name):
        if name != "id":
            touched.add(group.id)
        return object.__getattribute__(group, name)

    with monkeypatch.context() as patch:
        patch.setattr(Group, "__getattribute__", spy)
        world.cut_off("ann")
        world.sign_in("ann")
        world.sign_out("ann")
        world.sign_in("ann", 0)
        world.sign_in("nowhere")
    assert touched == {own} and world.members(own) == {"ann"}
