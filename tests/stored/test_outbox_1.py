"""An outbox in the first format opens whole, and what is in it goes."""

import shutil
from pathlib import Path

from mcclient import load_profile
from mcclient.core.outbox_file import OutboxFile
from mcclient.internal import waiting_decisions
from tests.rig.system import LOOP, eventually

SAMPLE = Path(__file__).with_name("outbox-1") / "outbox.json"
KEYS = {"tactical": (b"TEST KEY 4, WHICH IS NO SECRET..",)}


async def test_outbox(make_system, tmp_path, monkeypatch):
    monkeypatch.setattr("mcclient.core.local_user.LocalUser.now_s", lambda _: 4e9)
    system = make_system("[groups.tactical]\nencrypted = true\n")
    path = OutboxFile(tmp_path, load_profile(system.add_user("engine"))).path
    path.parent.mkdir()
    shutil.copyfile(SAMPLE, path)
    desk = await system.connect("desk", dispatcher=True, keys=KEYS)
    clear, sealed = [
        await desk.start_data_session(participants=["engine"], group_id=name, preconfigured=kind)
        for name, kind in (("clear", None), ("sealed", "tactical"))
    ]
    me = await system.connect("engine", keys=KEYS, options={"outbox": tmp_path, "wait": False})
    assert [(type(each).__name__, each.group_id) for each in waiting_decisions(me)] == [
        ("CancelEntry", "sip:mistake@city.example"),
        ("AcknowledgeEntry", "sip:gas@city.example"),
    ]

    await eventually(lambda: clear.messages and sealed.messages and desk.alerts)
    assert (clear.messages[0].text, clear.messages[0].pin.lat) == (
        "Hydrant at the café, 火事",
        LOOP[0],
    )
    assert sealed.messages[0].text == "Second floor"
    (alert,) = desk.alerts.values()
    assert alert.info.endswith(" days ago, and held up. Trapped in the cellar")
    assert (alert.location.lat, alert.location.lon) == LOOP
    await eventually(lambda: all(each.problem for each in me.unsent_messages))
    assert [(m.group_name, m.text, m.problem.reason) for m in me.unsent_messages] == [
        ("Ended", "Too late", "no_such_group"),
        ("Clear", "The roof", "file_error"),
    ]
    assert me.unsent_messages[1].path.name == "roof.jpg"
