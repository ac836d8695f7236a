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
from tests.ui.console.dispatcher import CTRL, Key, crew
from ui import theme
from ui.settings import Settings


async def test_the_timeline_is_searched_exported_and_plays_recordings(make_system, sit, tmp_path):
    system = make_system("[groups.default]\nrecord = true\n")
    unit = await system.connect("engine1", at=north(100), display_name="=1+1 <script>")
    seat = await sit(system, cab=Cab())
    await seat.sees(unit)
    call = await seat.call_area(400)
    await qt.until(lambda: seat.page.badges["record"].isVisible() and unit.calls)
    await unit.calls[call.group_id].talk(tone(0.3))
    seat.key(Key.Key_T, CTRL)
    timeline = seat.window.timeline

    def kinds():
        return [entry.kind for entry in timeline.model.entries]

    await qt.until(lambda: {"start", "join", "burst"} <= set(kinds()))
    await unit.report_location(*north(5000))
    await qt.until(lambda: kinds()[0] == "leave")
    await seat.press("Export", timeline)
    await seat.choose_file(tmp_path / "all.csv")
    await qt.until(lambda: timeline.note.text == "Saved all.csv.")
    with (tmp_path / "all.csv").open(encoding="utf-8-sig", newline="") as file:
        lines = list(csv.DictReader(file))
    assert [line["event"] for line in lines] == kinds()[::-1]
    assert lines[-1]["name"] == "'=1+1 <script>" and "left the area" in lines[-1]["text"]

    qt.click(timeline.search)
    seat.type("spoke", enter=False)
    await qt.until(lambda: kinds() == ["burst"])
    await seat.press("Export", timeline)
    await seat.choose_file(tmp_path / "spoke.html")
    await qt.until(lambda: timeline.note.text == "Saved spoke.html.")
    page = (tmp_path / "spoke.html").read_text("utf-8")
    assert "=1+1 &lt;script&gt;" in page and "<script" not in page and page.count("<tr>") == 2

    await seat.press("Dismiss", timeline)
    await seat.still()
    qt.click(timeline.table.viewport(), (200, 10))
    played = qt.record(seat.window.station.sounded)
    await seat.press("Play the recording")
    await qt.until(lambda: any(getattr(each, "playing", False) for each in played))
    await seat.press("Save the recording")
    await seat.choose_file(tmp_path / "burst.opus")
    await qt.until(lambda: timeline.note.text == "Saved burst.opus.")
    assert len(read_ogg((tmp_path / "burst.opus").read_bytes())) >= 15


def district(name, south_m, north_m):
    (low, lon), (high, _) = north(south_m), north(north_m)
    ring = [[lon - 0.01, low], [lon + 0.01, low], [lon + 0.01, high], [lon - 0.01, high]]
    geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}


async def test_a_dropped_file_offers_its_features_and_the_area_exports(system, sit, tmp_path):
    south, middle, top = await crew(system, engine1=-700, medic2=0, car3=700)
    features = [district(f"Ward {n}", 700 * n - 1700, 700 * n - 1100) for n in (3, 1, 2)]
    wards, broken = tmp_path / "wards.geojson", tmp_path / "broken.kml"
    wards.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-16")
    broken.write_text("<kml><Placemark>")
    seat = await sit(system)
    await seat.sees(south, middle, top)

    qt.drop_files(seat.map, broken)
    await qt.until(lambda: "broken.kml" in seat.window.banners.text())
    qt.drop_files(seat.map, wards)
    sheet = await qt.until(lambda: seat.sheet)
    await seat.still()
    for number in (0, 2):
        qt.click(sheet.list.viewport(), sheet.list.visualItemRect(sheet.list.item(number)).center())
    await seat.press("Use 2")
    call = await seat.talk()
    await seat.stop_talking()
    await qt.until(lambda: call.participants == {seat.me.id, south.id, top.id})

    await seat.press("Export area")
    await seat.choose_file(tmp_path / "out.geojson")
    await qt.until(lambda: "Saved out.geojson" in seat.window.banners.text())
    assert read_criteria(tmp_path / "out.geojson") == parse(call.criteria)

    await seat.press("Open area")
    await seat.choose_file(wards)
    await qt.until(lambda: seat.sheet)
    seat.type("ward 2")
    await seat.press("Apply")
    await qt.until(lambda: len(call.participants) == 4)


async def test_add_a_phone_shows_the_servers_address_as_a_qr_code(system, sit):
    system.add_user("visitor")
    seat = await sit(system)
    await seat.press("Add a phone")
    sheet = seat.sheet
    await seat.click_row(sheet.rows, system.id("visitor"))
    await qt.until(lambda: sheet.code.isVisible() and "visitor" in sheet.advice.text())
    await seat.still()
    assert sheet.address.startswith("https://") and f":{system.port}/" in sheet.address
    picture = sheet.grab(sheet.code.geometry().translated(sheet.code.parentWidget().pos()))
    image = picture.toImage().convertToFormat(QImage.Format.Format_Grayscale8)
    pixels = np.array(image.constBits()).reshape(image.height(), -1)[:, : image.width()]
    lines, places = np.nonzero(pixels == 255)
    code = pixels[lines.min() : lines.max() + 1, places.min() : places.max() + 1]
    wanted = np.array(list(segno.make_qr(sheet.address).matrix_iter(border=4)), bool)
    step = len(code) // len(wanted)
    assert step >= 4 and ((code[::step, ::step] == 0) == wanted).all()


async def test_the_layout_persists_and_every_control_is_named_and_plain(system, sit, tmp_path):
    path = tmp_path / "settings.json"
    far_away = await system.connect("engine1", at=(51.5, -0.12))
    seat = await sit(system, settings=Settings(path))
    await qt.until(lambda: abs(seat.map.camera.centre[0] - 51.5) < 0.1)
    await seat.press("Timeline")
    await seat.press("Dark or light")
    handle = seat.window._across.handle(1)
    qt.drag(handle, (0, 200), (10, 200), steps=1)
    seat.key(Key.Key_Minus)
    tiles = Path(shutil.copy(resources.files("assets") / "map" / "chicago.mbtiles", tmp_path))
    await seat.press("Base map")
    await seat.choose("MBTiles")
    await seat.choose_file(tiles)
    await qt.until(lambda: seat.map.base_map.address == str(tiles))
    await seat.still()
    width, camera = seat.window.unit_list.width(), seat.map.camera
    assert not theme.current().dark and width > 275
    seat.window.close()

    seat = await sit(system, me=seat.me, settings=Settings(path))
    await seat.still()
    assert seat.window.timeline.isVisible() and abs(seat.window.unit_list.width() - width) <= 1
    assert seat.map.base_map.address == str(tiles)
    assert seat.map.camera.zoom == camera.zoom and seat.window.station.settings.get("theme", "")

    await seat.click_row(seat.window.unit_list.rows, far_away.id)
    await seat.press("Call", seat.window.unit_card)
    await qt.until(lambda: seat.desk.call)
    for name in ("labels", "phone", "presence", "keys", "condition", "invite"):
        seat.window.commands[name].trigger()
        await qt.laid_out()
        for kind in (QAbstractButton, QLineEdit, QComboBox, QAbstractItemView):
            for each in filter(kind.isVisible, seat.window.findChildren(kind)):
                is_part = isinstance(each.parent(), QLineEdit | QAbstractItemView)
                has_words = isinstance(each, QAbstractButton) and each.text()
                assert each.accessibleName() or has_words or is_part, (name, each, each.parent())
        formats = {each.textFormat() for each in seat.window.findChildren(QLabel) if each.text()}
        assert formats == {Qt.TextFormat.PlainText}
