"""The field view: one narrow window for a vehicle's laptop or a touch screen."""

from functools import partial

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QLayout, QMainWindow, QSizePolicy, QToolButton, QWidget

from mcclient import Alert, Client, Right, events
from ui import theme
from ui.field.alerts import AlertList
from ui.field.call_card import CallCard
from ui.field.calls_tab import CallsTab
from ui.field.emergency_button import EmergencyButton
from ui.field.field_map import FieldMap
from ui.field.header import Header
from ui.field.layout import FieldLayout
from ui.field.me_tab import KEEP_MICROPHONE_OPEN, MeTab
from ui.field.messages_tab import MessagesTab
from ui.field.open_microphone_card import OpenMicrophoneCard
from ui.field.position_reporter import PositionReporter
from ui.field.saved_target import restore_target
from ui.link.client_link import ClientLink
from ui.settings import Settings
from ui.widgets.alerting import Alerting
from ui.widgets.banners import Banners
from ui.widgets.close_guard import CloseGuard
from ui.widgets.controls import column, framed, row, scrolling
from ui.widgets.lasting_banners import LastingBanners
from ui.widgets.outbox_banners import OutboxBanners
from ui.widgets.status_banners import StatusBanners
from ui.widgets.talk.button import TalkButton
from ui.widgets.talk.control import TalkControl
from ui.widgets.talk.focus_guard import FocusGuard
from ui.widgets.talk.inputs import TalkInputs


class FieldWindow(QMainWindow):
    """With `own_position=False`, someone else reports this user's position."""

    def __init__(self, me: Client, settings: Settings, own_position: bool = True) -> None:
        super().__init__()
        self.link = link = ClientLink(me, settings, self)
        self.talk = talk = TalkControl(link)
        self.inputs = inputs = TalkInputs(link, talk)
        self.alerting = Alerting(link)
        CloseGuard(link, self.alerting)
        FocusGuard(self, self)
        self.position = PositionReporter(link, own_position)
        restore_target(link)
        self.header = Header(link, talk, self.position)
        self.banners = Banners(large=True)
        StatusBanners(link, talk, self.banners)
        LastingBanners(link, self.banners)
        OutboxBanners(link, self.banners)
        self.alerts = AlertList(link, self.alerting)
        self.open_microphone = OpenMicrophoneCard(link, talk)
        self.call_card = CallCard(link, partial(self.turn_to, "calls"))
        self.calls = CallsTab(link, talk)
        self.map = FieldMap(link, self.position)
        self.messages = MessagesTab(link)
        self.me_tab = MeTab(link, talk, inputs, self.position)
        self.talk_button = TalkButton(talk, inputs, large=True)
        self.emergency_button = EmergencyButton(link)
        self.tab_name = "talk"
        self._contents: dict[str, QWidget] = {
            "calls": scrolling(self.calls),
            "map": self.map,
            "messages": self.messages,
            "me": scrolling(self.me_tab),
        }
        self.tabs: dict[str, QToolButton] = {}
        self._lay_out()
        self._connect()
        self._show_user()
        self._arm_microphone()
        self.turn_to("talk")
        if not settings.restore_layout("field", self):
            self.resize(420, min(800, self.screen().availableGeometry().height() - 40))

    def turn_to(self, tab_name: str) -> None:
        self.tab_name = tab_name
        if tab_name == "messages":
            self.messages.turn_to_news()
        for name, tab in self.tabs.items():
            tab.setChecked(name == tab_name)
        if not any(tab.hasFocus() for tab in self.tabs.values()):
            # Left in a text field, the keyboard would type Space instead of talking.
            self.setFocus()
        for name, widget in self._contents.items():
            widget.setVisible(name == ("map" if tab_name == "talk" else tab_name))
        self.call_card.setVisible(tab_name == "talk")
        self._layout.set_for_talking(tab_name == "talk")
        self.map.set_small(tab_name != "map")

    def closeEvent(self, event: QCloseEvent) -> None:
        self.link.settings.save_layout("field", self)

    def _lay_out(self) -> None:
        news = framed(
            column(self.open_microphone, self.alerts, self.banners, self.call_card, None, spacing=0)
        )
        contents = column(*self._contents.values())
        contents.setSizeConstraint(QLayout.SizeConstraint.SetNoConstraint)
        self._layout = FieldLayout(news, framed(contents), self.talk_button)
        for name, icon, text in (
            ("talk", "radio-handheld", self.tr("Talk")),
            ("calls", "account-group", self.tr("Calls")),
            ("map", "map", self.tr("Map")),
            ("messages", "message-text", self.tr("Messages")),
            ("me", "account-cog", self.tr("Me")),
        ):
            self._add_tab(name, icon, text)
        whole = column(
            self.header,
            self._layout,
            self.emergency_button,
            row(*self.tabs.values(), spacing=2),
            margin=10,
        )
        whole.setStretch(1, 1)
        whole.setContentsMargins(10, 8, 10, 6)
        self.setCentralWidget(framed(whole, "panel"))
        self.setMinimumWidth(380)

    def _add_tab(self, name: str, icon: str, text: str) -> None:
        tab = self.tabs[name] = QToolButton()
        tab.setCheckable(True)
        tab.setText(text)
        tab.setAccessibleName(text)
        tab.setIcon(theme.icon(icon, "muted", "accent"))
        tab.setIconSize(QSize(26, 26))
        tab.setFont(theme.font(12, 500))
        tab.setStyleSheet("padding: 4px 0")
        tab.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        tab.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        tab.setFixedHeight(58)
        tab.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        tab.clicked.connect(lambda: self.turn_to(name))
        QShortcut(QKeySequence(f"Ctrl+{len(self.tabs)}"), self, lambda: self.turn_to(name))

    def _connect(self) -> None:
        panel = self.messages.panel
        self.calls.chosen.connect(partial(self.turn_to, "talk"))
        self.map.opened.connect(partial(self.turn_to, "map"))
        self.emergency_button.raised.connect(self.open_microphone.follow_button)
        self.alerts.show_asked.connect(self._show_alert)
        self.messages.unread_changed.connect(self._show_unread)
        panel.pin_clicked.connect(self._show_pin)
        panel.pin_requested.connect(self._ask_for_pin)
        self.link.client_event.connect(self._take)
        self.link.target_changed.connect(self._arm_microphone)
        self.link.settings.changed.connect(self._arm_microphone)
        self.link.exits.callback(self.link.settings.changed.disconnect, self._arm_microphone)
        QShortcut(QKeySequence(Qt.Key.Key_Escape), self, partial(self.turn_to, "talk"))

    def _take(self, event: events.Event) -> None:
        if isinstance(event, events.PresenceChanged | events.ConnectionChanged):
            self._show_user()

    def _arm_microphone(self) -> None:
        link = self.link
        link.sound.arm(link.settings.get(KEEP_MICROPHONE_OPEN, False) or bool(link.alerts.own))

    def _show_user(self) -> None:
        me = self.link.me
        self.setWindowTitle(f"{me.unit.name} · {me.system}")
        self.emergency_button.setVisible(me.server is None or me.may(Right.ALERT))

    def _show_unread(self, count: int) -> None:
        tab = self.tabs["messages"]
        tab.setText(self.tr("{} new").format(count) if count else self.tr("Messages"))
        tab.setAccessibleDescription(tab.text() if count else "")
        icon, ink = ("message-badge", "accent") if count else ("message-text", "muted")
        tab.setIcon(theme.icon(icon, ink, "accent"))

    def _show_alert(self, alert: Alert) -> None:
        self.turn_to("map")
        self.map.show_alert(alert)

    def _show_pin(self, lat: float, lon: float, text: str) -> None:
        self.turn_to("map")
        self.map.show_pin(lat, lon, text)

    def _ask_for_pin(self) -> None:
        service = self.messages.panel.service

        def send(lat: float, lon: float) -> None:
            self.turn_to("messages")
            self.messages.panel.set_service(service)
            self.messages.panel.send_pin(lat, lon)

        self.turn_to("map")
        self.map.ask_for_place(send)
