"""Who heard, what was missed, and being cut off, in the console and the field view."""

import asyncio
import os

import numpy as np
from PySide6.QtCore import Qt

from mcclient.audio.interface import Tone
from mcclient.audio.opus import RATE
from mcclient.core import transmissions
from tests.rig import qt
from tests.rig.faults import PATIENT, cut, mend, relayed
from tests.rig.field import Cab, Ear
from tests.rig.playout import strength
from tests.rig.system import tone
from tests.ui.console.conftest import open_console  # noqa: F401
from tests.ui.console.driver import row_of

SPACE = Qt.Key.Key_Space


async def picture(window, name):
    if folder := os.environ.get("SPEECH_SCREENSHOTS"):
        await asyncio.sleep(0.1)  # For the layout to come to rest.
        qt.screenshot(window, f"{folder}/{name}.png")


def tenths_at(cab, hertz):
    """Which tenths of a second at the loudspeaker have this pitch."""
    heard = cab.loudspeaker.heard
    tenths = heard[: len(heard) // (RATE // 10) * (RATE // 10)].reshape(-1, RATE // 10)
    return np.flatnonzero([strength(each, hertz) > 1000 for each in tenths])


async def test_a_field_unit_catches_up_and_the_console_sees_it(
    make_system,
    open_console,  # noqa: F811
    open_field,
    monkeypatch,
):
    system, cab = make_system(PATIENT), Cab()
    async with relayed(system, "Engine 4") as relay:
        field = await open_field(system, "Engine 4", cab=cab)
        medic, console = await system.connect("Medic 7"), await open_console(system, cab=Cab())
        engine, status = field.link.me, console.window.talk_bar.speech
        call = await console.me.start_call(participants=[engine.id, medic.id], name="Lake St")
        await qt.until(lambda: len(call.participants) == 3)

        async def talk_unheard(hertz):
            cut(relay)
            await qt.until(lambda: engine.id not in call.participants)
            await call.talk(tone(1, hertz))
            await qt.until(lambda: status.headline.text() == "Heard by 1 of 2")
            assert status.detail.text() == "Missed by Engine 4"

        await talk_unheard(2600)
        await console.tab(console.group_panel.tabs, 2)
        replay = console.group_panel.replay
        await qt.until(
            lambda: replay.keys and "Missed by Engine 4" in row_of(replay, replay.keys[0])
        )
        await picture(console.window, "console-heard-by")
        mend(relay)
        await qt.until(lambda: field.call_card.speech.headline.text() == "Late: dispatch")
        await picture(field, "field-late")
        await medic.calls[call.group_id].talk(tone(0.6, 3400))
        await qt.until(lambda: status.headline.text() == "Heard by 2 of 2")
        late, live = tenths_at(cab, 2600), tenths_at(cab, 3400)
        assert len(late) >= 8 and len(live) >= 4 and not set(late) & set(live[1:])

        monkeypatch.setattr(transmissions, "PLAYS_LATE_S", 0)
        await talk_unheard(4200)
        mend(relay)
        banner = await qt.until(lambda: field.banners.shown.get("missed"))
        assert banner.label.text() == "You missed dispatch in “Lake St”."
        await picture(field, "field-missed")
        await qt.shown(field)
        qt.click(field.tabs["calls"])
        assert "Missed" in field.calls.said.buttons[0].text()
        await picture(field, "field-list")
        assert not len(tenths_at(cab, 4200))
        qt.click(field.banners.shown["missed"].buttons[0])
        await qt.until(lambda: status.headline.text() == "Heard by 2 of 2")
        assert len(tenths_at(cab, 4200)) >= 8 and "missed" not in field.banners.shown

        qt.click(field.tabs["talk"])
        ear = Ear(medic)
        qt.key_down(field, SPACE)
        await qt.until(lambda: len(ear.packets) > 10)
        cut(relay)
        await qt.until(lambda: field.talk_button.headline == "Cut off: keep talking")
        assert Tone.CUT_OFF in cab.tones
        await picture(field, "field-cut-off")
        until_s = cab.now + 0.6
        await qt.until(lambda: cab.now > until_s)
        qt.key_up(field, SPACE)
        await qt.until(lambda: field.talk_button.headline == "Cut off")
        await qt.laid_out()
        assert not field.close() and "not delivered yet" in field.banners.text()
        mend(relay)
        await qt.until(lambda: console.window.banners.shown.get("missed"))
        tabs = console.group_panel.tabs
        await qt.until(lambda: tabs.tabText(2) == "Missed 1")
        assert call.transmissions[-1].late and call.transmissions[-1].length_s > 0.7
        await picture(console.window, "console-missed")
        await qt.shown(console.window)
        await console.click_row(replay, replay.keys[0])
        shown = field.call_card.speech
        await qt.until(lambda: shown.headline.text() == "Sent late · Heard by 1 of 2")
        await picture(field, "field-sent-late")
