"""Each timeline entry carries the event that its sentence was made from."""

import re
from pathlib import Path

import pytest

from mcclient import Refused
from server_stub.rules.base.events import Event
from tests.rig.system import LOOP, circle, eventually, north, tone
from tests.rig.wire import metrics

MANUAL = (Path(__file__).parents[2] / "docs/api.md").read_text("utf-8")


async def test_entries_have_details_and_keep_their_text(system):
    boss, ann = await system.connect("boss", dispatcher=True), await system.connect("ann", at=LOOP)
    call = await boss.start_call(criteria=circle(500))
    await eventually(lambda: ann.id in call.participants)
    await call.talk(tone(0.2))
    await call.send_pin(41.5, -87.5, "hydrant")
    await ann.report_location(*north(5000))
    await eventually(lambda: ann.id not in call.participants)
    await call.modify_participants(remove=[ann.id])
    await call.release()

    entries = await boss.timeline(call.group_id)
    found = {entry.details["event"]: entry for entry in entries}
    assert len(set(entries)) == len(entries)
    assert found["left"].text == "left the call: left the area"
    assert found["left"].details == {
        "event": "left",
        "service": "call",
        "cause": "moved",
        "reason": "left the area",
    }
    assert found["service-started"].text.endswith(found["service-started"].details["criteria"])
    assert found["spoke"].text == f"spoke for {found['spoke'].details['duration_s']:.1f} s"
    assert found["message-sent"].details["pin"] == {"lat": 41.5, "lon": -87.5}
    assert found["participants-changed"].details["removed"] == [ann.id]
    assert found["service-ended"].details["cause"] == "released"
    assert (await metrics(system))['mc_events_total{event="joined"}'] == 2


async def test_only_a_dispatcher_opens_an_ended_groups_message(system, tmp_path):
    boss = await system.connect("boss", dispatcher=True)
    ann, bob, cat = [await system.connect(name) for name in ("ann", "bob", "cat")]
    chat = await ann.start_data_session(participants=[bob.id])
    (tmp_path / "plan.txt").write_text("North stairs")
    await chat.send_file(tmp_path / "plan.txt", "Plan")
    await chat.release()
    (entry,) = await boss.timeline(text="plan.txt")
    message = await boss.fetch_message(entry)
    assert (await message.download(tmp_path / "in")).read_text() == "North stairs"
    with pytest.raises(Refused, match="monitor"):
        await cat.fetch_message(entry)


def test_the_manual_lists_every_event_with_its_fields():
    table = MANUAL.split("### Timeline details")[1].split("\n#")[0].split("|---|\n")[1]
    rows = {row[0]: row[1] for row in re.findall(r"^\| `([a-z-]+)` \|([^|]*)\|", table, re.M)}
    for event in Event.__subclasses__():
        listed = re.findall(r"`(\w+)`", rows.pop(event.__struct_config__.tag))
        assert listed == list(event.__struct_fields__)
    assert not rows
