"""The settings file of the first release still sets up both windows."""

import shutil
from importlib import resources
from pathlib import Path

import pytest

from mcclient.audio.interface import DeviceId
from mcclient.internal import UserTarget
from tests.rig import qt
from tests.stored.version_1 import DESK, ENGINE, SAMPLES
from ui.link.client_link import DEVICE_KEYS
from ui.settings import Settings
from ui.widgets.message_view import download_folder


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(resources.files("assets") / "map" / "chicago.mbtiles", "streets.mbtiles")
    settings = Settings(Path(shutil.copy(SAMPLES / "settings.json", tmp_path)))
    assert not settings.problem
    return settings


async def test_the_console_is_as_it_was_left(shared, open_console, settings):
    console = await open_console(shared, settings=settings)
    assert console.window.timeline.isVisible() and abs(console.window.unit_list.width() - 329) <= 1
    assert (*console.map.camera.centre, console.map.camera.zoom) == pytest.approx((51.5, -0.12, 11))
    assert Path(console.map.base_map.address).name == "streets.mbtiles"
    assert download_folder(console.window.link) == Path("incidents")


async def test_the_field_view_has_its_keys_devices_and_choices(shared, open_field, settings):
    shared.id = lambda _: ENGINE
    window = await open_field(shared, settings=settings, own=False)
    link, panel = window.link, window.me_tab
    await qt.laid_out()
    assert [each.text() for each in panel.keys.values()] == ["F9", "Mouse button 4"]
    on = {name for name, box in panel.switches.items() if box.isChecked()}
    assert on >= {"talk_latch", "manual_answer", "low_delay", "field.microphone_ready"}
    assert not on & {"notify", "talk_system_wide"}
    assert panel.themes["light"].isChecked() and panel.floor_priority.currentData() == 50
    devices = [DeviceId(name, "ALSA") for name in ("Headset", "Cab", "Earpiece")]
    assert [link.device(key) for key in DEVICE_KEYS] == devices
    assert (window.position.source, link.talk_key.target) == (
        "patrol.gpx",
        UserTarget("Test Desk", DESK),
    )
    assert Path(window.map.view.base_map.address).name == "streets.mbtiles"
