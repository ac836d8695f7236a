"""Settings: sound devices, the talk key, calls and the theme. Each takes effect at once."""

from functools import partial

import msgspec
from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent, QKeySequence, QShortcut, QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QLayout,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QWidget,
)

from mcclient.audio import interface as audio
from ui import theme
from ui.link.client_link import DEVICE_KEYS, ClientLink
from ui.widgets import controls
from ui.widgets.controls import Choice, button, column, label, row
from ui.widgets.level_meter import LevelMeter
from ui.widgets.talk.control import FLOOR_PRIORITY, TalkControl
from ui.widgets.talk.inputs import TalkInputs
from ui.widgets.talk.key import KEY_SETTINGS, TalkKey, saved_key
from ui.widgets.talk.system_keys import NoSystemKeys, system_keys

_UNBINDABLE = (Qt.Key.Key_Escape, Qt.Key.Key_Tab, Qt.Key.Key_Backtab)


class SettingsPanel(QWidget):
    def __init__(
        self, link: ClientLink, talk: TalkControl, inputs: TalkInputs, large: bool = False
    ) -> None:
        super().__init__()
        self._link, self._settings, self._large = link, link.settings, large
        self._talk, self._inputs = talk, inputs
        self.switches: dict[str, QCheckBox] = {}
        self._binding: str | None = None
        self._page = column(spacing=10)
        self.setLayout(self._page)
        self._add_sound()
        self._add_talk_key()
        self.themes = {
            name: button(text, partial(self._settings.set, "theme", name), icon)
            for name, text, icon in (
                ("dark", self.tr("Dark"), "weather-night"),
                ("light", self.tr("Light"), "white-balance-sunny"),
            )
        }
        for each in self.themes.values():
            each.setCheckable(True)
            each.clicked.connect(self._show_settings)
        self.add_section(
            self.tr("Calls"),
            self.switch("manual_answer", self.tr("Ask before joining a call")),
            self.switch("notify", self.tr("Notify me of calls and messages"), True),
            label(self.tr("Emergencies never ask, and always notify."), "muted", wrap=True),
        )
        self.add_section(self.tr("Theme"), row(*self.themes.values()))
        self._settings.changed.connect(self._show_settings)
        link.audio_event.connect(self._take)
        inputs.bound.connect(self._bind)
        self._show_devices()
        self._show_settings()

    def add_section(self, title: str, *contents: QWidget | QLayout, place: int = -1) -> None:
        card = controls.framed(
            column(label(title.upper(), "heading"), *contents, margin=12), "floating"
        )
        if self._large:
            for kind in (QPushButton, QComboBox, QCheckBox, QLineEdit):
                controls.enlarge(*card.findChildren(kind))
            card.setStyleSheet(
                "QCheckBox::indicator { width: 26px; height: 26px }"
                "QComboBox { combobox-popup: 0 } QComboBox QAbstractItemView::item { height: 40px }"
            )
        self._page.insertWidget(place, card)

    def switch(self, key: str, text: str, default: bool = False) -> QCheckBox:
        box = self.switches[key] = QCheckBox(text)
        box.setProperty("default_on", default)
        box.setChecked(self._settings.get(key, default))
        box.clicked.connect(lambda: self._settings.set(key, box.isChecked()))
        return box

    def showEvent(self, event: QShowEvent) -> None:
        self._link.sound.send(audio.ListDevices())

    def hideEvent(self, event: QHideEvent) -> None:
        self._ask_for_key(None)

    # Sound.

    def _add_sound(self) -> None:
        send = self._link.sound.send
        names = (
            self.tr("Microphone"),
            self.tr("Loudspeaker"),
            self.tr("Loudspeaker for other calls"),
        )
        self.devices = {key: Choice(name) for key, name in zip(DEVICE_KEYS, names, strict=True)}
        choices = []
        for key, box in self.devices.items():
            box.activated.connect(partial(self._choose_device, key))
            choices.append(column(label(box.accessibleName(), "muted"), box, spacing=3))
        self.test = button(self.tr("Test"), lambda: send(audio.StartSelfTest()), "play")
        self.test.setEnabled(self._link.sound.present)
        rescan = button(self.tr("Look again"), lambda: send(audio.ListDevices(True)), "refresh")
        self.verdict = label(
            self.tr("The test records you for three seconds and plays it back. Nothing is sent."),
            "muted",
            wrap=True,
        )
        self.add_section(
            self.tr("Sound"),
            *choices,
            row(self.test, rescan, LevelMeter(self._link, self._talk)),
            self.verdict,
            self.switch("low_delay", self.tr("Low delay, for a good network")),
        )

    def _take(self, event: object) -> None:
        if isinstance(event, audio.DeviceList):
            self._show_devices()
        elif isinstance(event, audio.SelfTestProgress):
            self.verdict.setText(event.text)
            is_failed = event.phase is audio.SelfTestPhase.FAILED
            theme.restyle(self.verdict, tone="warning" if is_failed else "accent")

    def _show_devices(self) -> None:
        found = self._link.sound.devices or audio.DeviceList([], [])
        for key, box in self.devices.items():
            devices = found.microphones if key == "microphone" else found.loudspeakers
            chosen = self._link.device(key)
            is_second = key == "second_loudspeaker"
            box.clear()
            box.addItem(
                self.tr("The same, but quieter") if is_second else self.tr("System default")
            )
            has_several_apis = len({device.host_api for device in devices}) > 1
            for device in devices:
                name = f"{device.name} ({device.host_api})" if has_several_apis else device.name
                box.addItem(name, msgspec.to_builtins(device))
            if chosen and chosen not in devices:
                name = self.tr("{} (unplugged)").format(chosen.name)
                box.addItem(name, msgspec.to_builtins(chosen))
            box.setCurrentIndex([None, *devices, chosen].index(chosen))

    def _choose_device(self, key: str, index: int) -> None:
        self._settings.set(key, self.devices[key].itemData(index))

    # The talk key.

    def _add_talk_key(self) -> None:
        self.keys = {key: button("", partial(self._ask_for_key, key)) for key in KEY_SETTINGS}
        for each in self.keys.values():
            each.setCheckable(True)
            each.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.unbind = controls.icon_button(
            "close",
            self.tr("Remove the second key"),
            lambda: self._settings.set(KEY_SETTINGS[1], None),
        )
        if self._large:
            controls.enlarge(self.unbind)
        self._key_names = (self.tr("Talk key"), self.tr("Second key or pedal"))
        first, second = self.keys.values()
        both = row(
            column(label(self._key_names[0], "muted"), first, spacing=3),
            column(
                label(self._key_names[1], "muted"), row(second, self.unbind, spacing=2), spacing=3
            ),
        )
        both.setStretch(0, 1)
        both.setStretch(1, 1)
        self.reach = label(kind="muted", wrap=True)
        self.add_section(
            self.tr("Talking"),
            both,
            self.switch("talk_latch", self.tr("Latch: press to start, again to stop")),
            self.switch("talk_system_wide", self.tr("Also in other programs")),
            self.reach,
            self._make_floor_priority(),
        )

    def _make_floor_priority(self) -> QLayout:
        server = self._link.me.server
        box = self.floor_priority = Choice(self.tr("Floor priority"))
        for text, priority in (
            (self.tr("The highest that I may have"), -1),
            (self.tr("150: as someone in an emergency"), 150),
            (self.tr("100: as a field user"), 100),
            (self.tr("50: after field users"), 50),
            (self.tr("0: after everyone"), 0),
        ):
            if server is None or priority < server.max_priority:
                box.addItem(text, priority)
        box.activated.connect(lambda index: self._settings.set(FLOOR_PRIORITY, box.itemData(index)))
        why = self.tr("A lower one waits its turn rather than cutting in.")
        name = label(box.accessibleName(), "muted")
        return column(name, box, label(why, "muted", wrap=True), spacing=3)

    def _ask_for_key(self, setting: str | None) -> None:
        self._binding = None if setting == self._binding else setting
        self._inputs.is_binding = self._binding is not None
        self._show_settings()

    def _bind(self, key: TalkKey) -> None:
        if self._binding and key.key not in _UNBINDABLE:
            self._settings.set(self._binding, msgspec.to_builtins(key))
        self._ask_for_key(None)

    def _show_settings(self) -> None:
        for key, box in self.switches.items():
            box.setChecked(self._settings.get(key, bool(box.property("default_on"))))
        for name, each in self.themes.items():
            each.setChecked(name == self._settings.get("theme", "dark"))
        chosen = self.floor_priority.findData(self._settings.get(FLOOR_PRIORITY, -1))
        self.floor_priority.setCurrentIndex(max(chosen, 0))
        bound = [saved_key(self._settings, setting) for setting in KEY_SETTINGS]
        for (setting, each), talk_key, name in zip(
            self.keys.items(), bound, self._key_names, strict=True
        ):
            text = talk_key.name if talk_key else self.tr("Choose…")
            each.setChecked(setting == self._binding)
            each.setText(self.tr("Press it now") if each.isChecked() else controls.literal(text))
            each.setAccessibleName(f"{name}: {text}")
        self.unbind.setVisible(bound[1] is not None)
        self._show_reach([key.name for key in bound if key and key.may_be_system_wide])

    def _show_reach(self, usable: list[str]) -> None:
        box = self.switches["talk_system_wide"]
        try:
            system_keys()
        except NoSystemKeys as why:
            box.setEnabled(False)
            text = self.tr("{} Bind “mcctl talk toggle” in your desktop's shortcuts instead.")
            self.reach.setText(text.format(why))
            return
        if usable:
            self.reach.setText(self.tr("This applies to {}.").format(", ".join(usable)))
        else:
            self.reach.setText(self.tr("This needs a key that types nothing, such as F9 or Pause."))


class SettingsWindow(QWidget):
    """Beside the main window, which goes on working. So does the talk key."""

    def __init__(self, link: ClientLink, talk: TalkControl, inputs: TalkInputs) -> None:
        super().__init__(link.window, Qt.WindowType.Dialog)
        self.setWindowTitle(self.tr("Settings"))
        self.panel = SettingsPanel(link, talk, inputs)
        self.setLayout(
            column(controls.scrolling(controls.framed(column(self.panel, None, margin=12))))
        )
        self.resize(440, min(760, self.screen().availableGeometry().height() - 60))
        QShortcut(QKeySequence(Qt.Key.Key_Escape), self, self.close)
        inputs.watch(self)
