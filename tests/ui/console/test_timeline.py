"""What the timeline still gives once a group has ended or been renamed."""

import csv

import msgspec
import pytest
from PySide6.QtGui import QColor, QImage

from tests.rig import qt
from tests.rig.admin import mcserver
from tests.ui.console.driver import CTRL, Key, crew
from ui.console.model.kept_messages import KeptMessages


async def select_entry(console, text):
    timeline = console.window.timeline

    def rows():
        return [n for n, entry in enumerate(timeline.model.entries) if text in entry.text]

    await qt.until(rows)
    await console.still()
    index = timeline.model.index(rows()[0], 3)
    timeline.table.scrollTo(index)
    qt.click(timeline.table.viewport(), timeline.table.visualRect(index).center())


@pytest.mark.parametrize(("encrypted", "was_in_it"), [(False, True), (False, False), (True, False)])
async def test_an_ended_groups_photo_opens_from_the_timeline(
    shared, open_console, tmp_path, encrypted, was_in_it
):
    keys = {"default": (bytes(range(32)),)}
    unit = await shared.connect("engine1", keys=keys)
    console = await open_console(shared, keys=keys)
    console.window.link.settings.set("download_folder", str(tmp_path / "saved"))
    other = console.me if was_in_it else await shared.connect("medic2", keys=keys)
    call = await unit.start_call(participants=[other.id], encrypted=encrypted)
    await qt.until(lambda: console.state.call if was_in_it else console.me.groups)
    for colour in ("blue", "red"):
        photo = QImage(400, 300, QImage.Format.Format_RGB32)
        photo.fill(QColor(colour))
        photo.save(str(tmp_path / f"{colour}.png"))
        await call.send_file(tmp_path / f"{colour}.png")
    await call.release()
    await qt.until(lambda: not console.me.groups)
    console.key(Key.Key_T, CTRL)
    await select_entry(console, "sent")
    await console.press("Open the message")
    view = (await qt.until(lambda: console.dialog)).view
    await qt.until(view.picture.isVisible)
    assert view.picture.pixmap().toImage().pixelColor(5, 5) == QColor("red")
    await console.press("Save", console.dialog)
    await qt.until(lambda: view.saved)
    assert view.saved.read_bytes() == (tmp_path / "red.png").read_bytes()


async def test_an_entry_without_details_finds_its_message_by_time(shared):
    dispatch, unit = await shared.connect("dispatch", dispatcher=True), await shared.connect("unit")
    call = await dispatch.start_call(participants=[unit.id])
    sent = [await call.send_text(text) for text in ("one", "two")]
    kept, entry = KeptMessages(dispatch), (await dispatch.timeline(call.group_id, text="two"))[-1]
    for message in sent:
        old = msgspec.structs.replace(entry, details={}, time_s=message.time_s)
        assert kept.find(old) is message


async def test_a_message_that_the_console_never_got_opens_only_once_its_group_has_ended(
    shared, open_console
):
    unit, other = await crew(shared, engine1=100, medic2=200)
    console = await open_console(shared)
    call = await unit.start_call(participants=[other.id])
    await call.send_text("between us")
    console.key(Key.Key_T, CTRL)
    await select_entry(console, "between us")
    console.key(Key.Key_Return)
    await qt.until(lambda: "Join its group" in console.window.timeline.note.text)
    await call.release()
    await qt.until(lambda: not console.me.groups)
    await console.press("Open the message")
    await qt.until(lambda: console.dialog)
    assert "read message" in mcserver("audit", shared.folder.path, "--last", 1)


@pytest.mark.parametrize("searched", ["WAREHOUSE", "smell of"])
async def test_an_export_by_either_name_holds_the_whole_of_a_renamed_group(
    system, open_console, tmp_path, searched
):
    (unit,) = await crew(system, engine1=100)
    console = await open_console(system)
    await console.me.start_call(participants=[unit.id], name="Another call")
    call = await console.me.start_call(participants=[unit.id], name="Smell of smoke")
    await call.send_text("before")
    await call.group.rename("Warehouse fire")
    await call.send_text("after")
    await call.release()
    whole = await console.me.timeline(call.group_id)
    assert {entry.group_name for entry in whole} == {"Smell of smoke", "Warehouse fire"}
    console.key(Key.Key_N, CTRL)
    console.key(Key.Key_T, CTRL)
    timeline = console.window.timeline
    await console.still()
    qt.click(timeline.search)
    console.type(searched, enter=False)
    await console.press("Export", timeline)
    await console.choose_file(tmp_path / "fire.csv")
    await qt.until(lambda: timeline.note.text == "Saved fire.csv.")
    with (tmp_path / "fire.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [line["text"] for line in csv.DictReader(file)] == [each.text for each in whole]
