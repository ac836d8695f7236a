import random

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QImage, QInputMethodEvent
from PySide6.QtWidgets import QApplication, QLabel, QPushButton, QTextEdit

from mcclient.protocol.messages.data import MAX_TEXT_CHARS
from tests.rig import qt
from tests.rig.system import LOOP

ENTER = Qt.Key.Key_Return
MARKUP = "<h1>Fire</h1> <img src=x> " + "w" * 300


@pytest.fixture
async def chat(shared, open_field):
    window = await open_field(shared, at=LOOP)
    dispatch = await shared.connect("dispatch", dispatcher=True, display_name="<b>Desk</b>")
    call = await dispatch.start_call(participants=[window.link.me.id], name="<i>Fire</i>")
    await qt.until(lambda: window.messages.panel.service)
    return window, window.messages.panel, call


async def test_text_both_ways_with_receipts(chat, monkeypatch):
    monkeypatch.setattr("ui.widgets.messages._PAGE", 4)
    window, panel, call = chat
    sent = await call.send_text(MARKUP)
    await qt.until(lambda: window.tabs["messages"].text() == "1 new" and sent.delivered_to)
    assert not sent.read_by
    qt.click(window.tabs["messages"])
    await qt.until(lambda: sent.read_by)
    assert window.tabs["messages"].text() == "Messages"
    text = panel.views[0].findChild(QTextEdit)
    assert text.toPlainText() == MARKUP
    assert text.height() >= text.document().size().height() > 100
    assert window.width() == 420
    assert {label.textFormat() for label in window.findChildren(QLabel)} == {
        Qt.TextFormat.PlainText
    }

    qt.click(panel.composer)
    composed = QInputMethodEvent()
    composed.setCommitString("火事 حريق 🔥")
    QApplication.sendEvent(panel.composer, composed)
    qt.key(window, ENTER, Qt.KeyboardModifier.ShiftModifier)
    qt.type_text(window, "ok")
    qt.key(window, ENTER)
    await qt.until(lambda: len(panel.views) == len(call.messages) == 2 and not panel.outgoing)
    assert call.messages[1].text == "火事 حريق 🔥\nok"
    await qt.until(lambda: panel.views[1].receipt.text() == "Delivered to 1")
    call.mark_read()
    await qt.until(lambda: panel.views[1].receipt.text() == "Read by 1")

    for number in range(9):
        await call.send_text(str(number))
    await call.release()
    await qt.until(lambda: not panel.composer.isEnabled())
    assert (len(panel.views), panel.views[-1].message.text) == (8, "8")
    panel.earlier.setFocus()
    qt.key(window, ENTER)
    assert [view.message.number for view in panel.views] == [m.number for m in call.messages]


async def test_pins_pictures_and_files(chat, tmp_path):
    window, panel, call = chat
    window.link.settings.set("download_folder", str(tmp_path / "saved"))
    qt.click(window.tabs["messages"])
    await qt.laid_out()
    qt.click(panel.pin)
    await qt.laid_out()
    place = window.map.view.camera.lat_lon(60, 70)
    qt.click(window.map.view, (60, 70))
    await qt.until(lambda: call.messages and panel.views and not panel.outgoing)
    assert (call.messages[0].pin.lat, call.messages[0].pin.lon) == pytest.approx(place)
    assert window.link.me.fix.lat == LOOP[0]
    await qt.laid_out()
    qt.click(panel.views[0].findChild(QPushButton))
    assert window.tab_name == "map"
    assert window.map.view.camera.centre == pytest.approx(place)
    qt.click(window.tabs["messages"])

    picture = QImage(1200, 600, QImage.Format.Format_RGB32)
    picture.fill(QColor("#3366cc"))
    picture.save(str(tmp_path / "roof.png"))
    (tmp_path / "fake.jpg").write_text("<svg/>")
    for name in ("roof.png", "fake.jpg"):
        await call.send_file(tmp_path / name)
    await qt.until(lambda: len(panel.views) == 3 and panel.views[1].picture.isVisible())
    shown = panel.views[1].picture.pixmap().toImage()
    assert (shown.width(), shown.height(), shown.pixelColor(9, 9).name()) == (220, 110, "#3366cc")
    await qt.until(lambda: "cannot be shown" in panel.views[2].note.text())

    plan = tmp_path / "plan.pdf"
    qt.drop_files(panel, plan)
    (outgoing,) = panel.outgoing
    await qt.until(lambda: "Not sent" in outgoing.note.text())
    plan.write_bytes(random.Random(1).randbytes(3_000_000))
    steps = qt.record(outgoing.progress.valueChanged)
    await qt.laid_out()
    qt.click(outgoing.retry)
    await qt.until(lambda: len(panel.views) == 4 and not panel.outgoing)
    assert steps[0] < steps[-1] == 1000
    await qt.laid_out()
    qt.click(panel.views[3].save_button)
    await qt.until(lambda: panel.views[3].saved)
    assert (tmp_path / "saved" / "plan.pdf").read_bytes() == plan.read_bytes()


async def test_what_was_written_outlasts_a_refusal_and_the_end_of_its_call(chat):
    window, panel, call = chat
    me, page, told = window.link.me, window.messages, qt.record(window.link.notice)
    panel.composer.setPlainText(too_long := "w" * (MAX_TEXT_CHARS + 1))
    panel.send_pin(*LOOP)
    assert panel.composer.toPlainText() == too_long and "at most" in told[-1][0]

    panel.composer.setPlainText("Use the north")
    await call.release()
    await qt.until(lambda: not me.calls)
    assert panel.composer.toPlainText() == "Use the north" and not panel.composer.isEnabled()

    following = await me.start_call(participants=[call.initiator])
    assert panel.service is following and not panel.composer.toPlainText()
    page.groups.activated.emit(page.groups.findText("<i>Fire</i> (closed)"))
    assert panel.composer.toPlainText() == "Use the north"
    await following.release()
