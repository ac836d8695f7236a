"""The timeline, files in and out, phones, and what the console remembers."""

import csv
import json
import shutil
from importlib import resources
from pathlib import Path

import numpy as np
import segno
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QAbstractButton, QAbstractItemView, QComboBox, QLabel, QLineEdit

from mcclient.criteria import parse
from mcclient.criteria.files import read_criteria
from mcclient.formats.ogg import read_ogg
from tests.rig import qt
from tests.rig.field import Cab
from tests.rig.system import north, tone
from tests.ui.console.driver import CTRL, Key, crew
from ui import theme
from ui.settings import Settings


async def test_the_timeline_is_searched_exported_and_plays_recordings(
    make_system, open_console, tmp_path
):
    system = make_system("[groups.default]\nrecord = true\n")
    unit = await system.connect("engine1", at=north(100), display_name="=1+1 <script>")
    console = await open_console(system, cab=Cab())
    await console.sees(unit)
    call = await console.call_area(400)
    await qt.until(lambda: console.group_panel.badges["record"].isVisible() and unit.calls)
    await unit.calls[call.group_id].talk(tone(0.3))
    console.key(Key.Key_T, CTRL)
    timeline = console.window.timeline

    def kinds():
        return [entry.kind for entry in timeline.model.entries]

    await qt.until(lambda: {"start", "join", "burst"} <= set(kinds()))
    await unit.report_location(*north(5000))
    await qt.until(lambda: kinds()[0] == "leave")
    await console.press("Export", timeline)
    await console.choose_file(tmp_path / "all.csv")
    await qt.until(lambda: timeline.note.text == "Saved all.csv.")
    with (tmp_path / "all.csv").open(encoding="utf-8-sig", newline="") as file:
        lines = list(csv.DictReader(file))
    assert [line["event"] for line in lines] == kinds()[::-1]
    assert lines[-1]["name"] == "'=1+1 <script>" and "left the area" in lines[-1]["text"]

    qt.click(timeline.search)
    console.type("spoke", enter=False)
    await qt.until(lambda: kinds() == ["burst"])
    await console.press("Export", timeline)
    await console.choose_file(tmp_path / "spoke.html")
    await qt.until(lambda: timeline.note.text == "Saved spoke.html.")
    page = (tmp_path / "spoke.html").read_text("utf-8")
    assert "=1+1 &lt;script&gt;" in page and "<script" not in page and page.count("<tr>") == 2

    await console.press("Dismiss", timeline)
    await console.still()
    qt.click(timeline.table.viewport(), (200, 10))
    played = qt.record(console.window.link.audio_event)
    await console.press("Play the recording")
    await qt.until(lambda: any(getattr(each, "playing", False) for each in played))
    await console.press("Save the recording")
    await console.choose_file(tmp_path / "burst.opus")
    await qt.until(lambda: timeline.note.text == "Saved burst.opus.")
    assert len(read_ogg((tmp_path / "burst.opus").read_bytes())) >= 15


def district(name, south_m, north_m):
    (low, lon), (high, _) = north(south_m), north(north_m)
    ring = [[lon - 0.01, low], [lon + 0.01, low], [lon + 0.01, high], [lon - 0.01, high]]
    geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}


async def test_a_dropped_file_offers_its_features_and_the_area_exports(
    system, open_console, tmp_path
):
    south, middle, top = await crew(system, engine1=-700, medic2=0, car3=700)
    features = [district(f"Ward {n}", 700 * n - 1700, 700 * n - 1100) for n in (3, 1, 2)]
    wards, broken = tmp_path / "wards.geojson", tmp_path / "broken.kml"
    wards.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-16")
    broken.write_text("<kml><Placemark>")
    console = await open_console(system)
    await console.sees(south, middle, top)

    qt.drop_files(console.map, broken)
    await qt.until(lambda: "broken.kml" in console.window.banners.text())
    qt.drop_files(console.map, wards)
    dialog = await qt.until(lambda: console.dialog)
    await console.still()
    for number in (0, 2):
        qt.click(
            dialog.list.viewport(), dialog.list.visualItemRect(dialog.list.item(number)).center()
        )
    await console.press("Use 2")
    call = await console.talk()
    await console.stop_talking()
    await qt.until(lambda: call.participants == {console.me.id, south.id, top.id})

    await console.press("Export area")
    await console.choose_file(tmp_path / "out.geojson")
    await qt.until(lambda: "Saved out.geojson" in console.window.banners.text())
    assert read_criteria(tmp_path / "out.geojson") == parse(call.criteria)

    await console.press("Open area")
    await console.choose_file(wards)
    await qt.until(lambda: console.dialog)
    console.type("ward 2")
    await console.press("Apply")
    await qt.until(lambda: len(call.participants) == 4)


async def test_add_a_phone_shows_the_servers_address_as_a_qr_code(system, open_console):
    system.add_user("visitor")
    console = await open_console(system)
    await console.press("Add a phone")
    dialog = console.dialog
    await console.click_row(dialog.rows, system.id("visitor"))
    await qt.until(lambda: dialog.code.isVisible() and "visitor" in dialog.advice.text())
    await console.still()
    assert dialog.address.startswith("https://") and f":{system.port}/" in dialog.address
    picture = dialog.grab(dialog.code.geometry().translated(dialog.code.parentWidget().pos()))
    image = picture.toImage().convertToFormat(QImage.Format.Format_Grayscale8)
    pixels = np.array(image.constBits()).reshape(image.height(), -1)[:, : image.width()]
    lines, places = np.nonzero(pixels == 255)
    code = pixels[lines.min() : lines.max() + 1, places.min() : places.max() + 1]
    wanted = np.array(list(segno.make_qr(dialog.address).matrix_iter(border=4)), bool)
    step = len(code) // len(wanted)
    assert step >= 4 and ((code[::step, ::step] == 0) == wanted).all()


async def test_the_layout_persists_and_every_control_is_named_and_plain(
    system, open_console, tmp_path
):
    path = tmp_path / "settings.json"
    far_away = await system.connect("engine1", at=(51.5, -0.12))
    console = await open_console(system, settings=Settings(path))
    await qt.until(lambda: abs(console.map.camera.centre[0] - 51.5) < 0.1)
    await console.press("Timeline")
    await console.press("Dark or light")
    handle = console.window._across.handle(1)
    qt.drag(handle, (0, 200), (10, 200), steps=1)
    console.key(Key.Key_Minus)
    tiles = Path(shutil.copy(resources.files("assets") / "map" / "chicago.mbtiles", tmp_path))
    await console.press("Base map")
    await console.choose("MBTiles")
    await console.choose_file(tiles)
    await qt.until(lambda: console.map.base_map.address == str(tiles))
    await console.still()
    width, camera = console.window.unit_list.width(), console.map.camera
    assert not theme.current().dark and width > 275
    console.window.close()

    console = await open_console(system, me=console.me, settings=Settings(path))
    await console.still()
    assert (
        console.window.timeline.isVisible() and abs(console.window.unit_list.width() - width) <= 1
    )
    assert console.map.base_map.address == str(tiles)
    assert console.map.camera.zoom == camera.zoom and console.window.link.settings.get("theme", "")

    await console.click_row(console.window.unit_list.rows, far_away.id)
    await console.press("Call", console.window.unit_card)
    await qt.until(lambda: console.state.call)
    for name in ("labels", "phone", "presence", "keys", "condition", "invite"):
        console.window.named_actions[name].trigger()
        await qt.laid_out()
        for kind in (QAbstractButton, QLineEdit, QComboBox, QAbstractItemView):
            for each in filter(kind.isVisible, console.window.findChildren(kind)):
                is_part = isinstance(each.parent(), QLineEdit | QAbstractItemView)
                has_words = isinstance(each, QAbstractButton) and each.text()
                assert each.accessibleName() or has_words or is_part, (name, each, each.parent())
        formats = {each.textFormat() for each in console.window.findChildren(QLabel) if each.text()}
        assert formats == {Qt.TextFormat.PlainText}
