"""The console's window: puts the parts together, and binds the keys."""

from functools import partial

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QAction, QCloseEvent, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QSplitter, QStackedWidget, QWidget

from mcclient import Alert, Cause, Client, Message, Right, events
from mcclient.audio.interface import AudioEvent, PlaybackChanged
from mcclient.internal import endings_of
from ui import theme
from ui.console.controls.banner_area import BannerArea
from ui.console.controls.basic import caption, icon, rule
from ui.console.dialogs.alert import AlertDialog
from ui.console.dialogs.area_files import AreaFiles
from ui.console.dialogs.condition import ConditionDialog
from ui.console.dialogs.contacts import InviteDialog
from ui.console.dialogs.labels import LabelDialog
from ui.console.dialogs.message import MessageDialog
from ui.console.dialogs.phone_link import PhoneLinkDialog
from ui.console.dialogs.presence import PresenceDialog
from ui.console.dialogs.shortcuts import ShortcutsDialog
from ui.console.map.controller import MapController
from ui.console.map.overlay import MapOverlay
from ui.console.model.commands import Commands
from ui.console.model.describer import CriteriaDescriber
from ui.console.model.member_status import MemberCache
from ui.console.model.state import ConsoleState
from ui.console.panels.emergency_banner import EmergencyBanner, EmergencyRow
from ui.console.panels.group import GroupPanel
from ui.console.panels.group_list import GroupList
from ui.console.panels.menus import Menus
from ui.console.panels.new_group import NewGroupPanel
from ui.console.panels.talk_bar import TalkBar
from ui.console.panels.timeline import Timeline
from ui.console.panels.top_bar import TopBar
from ui.console.panels.unit_card import UnitCard
from ui.console.panels.unit_list import UnitList
from ui.console.refresh import RefreshScheduler
from ui.console.saved_layout import SavedLayout
from ui.link.client_link import ClientLink
from ui.settings import Settings
from ui.widgets.alerting import Alerting
from ui.widgets.banners import Banners
from ui.widgets.close_guard import CloseGuard
from ui.widgets.controls import column, framed
from ui.widgets.lasting_banners import LastingBanners
from ui.widgets.outbox_banners import OutboxBanners
from ui.widgets.settings_panel import SettingsWindow
from ui.widgets.status_banners import StatusBanners
from ui.widgets.talk.control import TalkControl
from ui.widgets.talk.focus_guard import FocusGuard
from ui.widgets.talk.inputs import TalkInputs


class ConsoleWindow(QMainWindow):
    unit_menu_opening = Signal(QMenu, str)
    """A unit's menu is about to show, and more actions may be added to it."""

    def __init__(self, me: Client, settings: Settings) -> None:
        super().__init__()
        self.setWindowTitle(self.tr("Dispatch console: {}").format(me.system))
        self.link = link = ClientLink(me, settings, self)
        self.talk = TalkControl(link)
        self.inputs = TalkInputs(link, self.talk)
        self.alerting = Alerting(link)
        CloseGuard(link, self.alerting)
        self._settings_window: SettingsWindow | None = None
        self.overlay = MapOverlay()
        self.map = self.overlay.map
        FocusGuard(self, self.map)
        self._build_model()
        self._build_panels()
        self.top_bar = TopBar()
        self.panels = QStackedWidget()
        self.named_actions: dict[str, QAction] = {}
        self._lay_out()
        self._add_actions()
        self._saved_layout = SavedLayout(link, self.map, self, self._across, self._down)
        self.named_actions["timeline"].setChecked(settings.get("console.timeline", False))
        self._connect()
        self.scheduler.refreshed.emit()
        self.map.setFocus()
        self._watch()

    def add_toolbar_action(self, action: QAction) -> None:
        self.top_bar.add(self.top_bar.middle, action)

    def open_settings(self) -> None:
        if self._settings_window is None:
            self._settings_window = SettingsWindow(self.link, self.talk, self.inputs)
            self.link.exits.callback(self._settings_window.close)
        self._settings_window.show()
        self._settings_window.raise_()
        self._settings_window.activateWindow()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Keys that nothing nearer had a use for."""
        if event.key() == Qt.Key.Key_Escape:
            self._back_out()
        else:
            super().keyPressEvent(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._saved_layout.save()
        self.link.settings.save()
        super().closeEvent(event)

    def _build_model(self) -> None:
        link, view = self.link, self.map
        self.state = state = ConsoleState(link.me)
        self.members = MemberCache(state)
        self._describer = CriteriaDescriber(state.directory, view.place_of)
        self.commands = Commands(state, self._describer)
        self.scheduler = scheduler = RefreshScheduler(lambda: view.editor.busy, self)
        scheduler.requested.connect(self.members.clear)
        state.changed.add(lambda _: scheduler.request())
        # Before any panel connects, so that each finds the state up to date.
        link.client_event.connect(state.handle)
        link.audio_event.connect(self._handle_audio)
        self.map_controller = MapController(state, self.members, link, scheduler, view)

    def _build_panels(self) -> None:
        state, members, describer = self.state, self.members, self._describer
        commands, scheduler = self.commands, self.scheduler
        link, talk, inputs, controller = self.link, self.talk, self.inputs, self.map_controller
        self._menus = menus = Menus(state, members, commands, link, controller, self._open_alert)
        self.files = AreaFiles(state, link, controller, self.overlay)
        self.new_group_panel = NewGroupPanel(
            state, members, describer, commands, link, talk, inputs, scheduler, controller
        )
        self.group_panel = GroupPanel(
            state, members, describer, commands, link, scheduler, menus, self.map
        )
        self.group_list = GroupList(
            state, describer, commands, link, scheduler, menus, controller, self.group_panel.unread
        )
        self.unit_list = UnitList(state, scheduler, controller)
        self.unit_card = UnitCard(state, members, commands, link, scheduler, menus, self.overlay)
        self.timeline = Timeline(state, link, scheduler)
        make_row = partial(
            EmergencyRow, state, commands, link, self.alerting, scheduler, controller
        )
        self.emergencies = EmergencyBanner(state, self.alerting, scheduler, make_row)
        self.banners = Banners()
        StatusBanners(link, talk, self.banners)
        LastingBanners(link, self.banners, at_console=True)
        OutboxBanners(link, self.banners)
        self.talk_bar = TalkBar(
            state, commands, link, talk, inputs, scheduler, self.new_group_panel.note
        )

    def _connect(self) -> None:
        for panel in (self.new_group_panel, self.group_panel):
            panel.criteria.condition_requested.connect(self._open_condition)
            panel.people.opened.connect(self.map_controller.show_unit)
            panel.people.menu_requested.connect(self._offer_unit)
        self.new_group_panel.alert_requested.connect(self._open_alert)
        self.group_panel.alert.edit_requested.connect(self._open_alert)
        self.unit_list.rows.menu_requested.connect(self._offer_unit)
        self.unit_card.menu_requested.connect(self._offer_unit)
        self.map.menu_requested.connect(self._offer_on_map)
        self.map.map_clicked.connect(self._deselect_unit)
        self.overlay.entered.connect(self._apply)
        self.timeline.dismissed.connect(self.named_actions["timeline"].toggle)
        self.timeline.message_opened.connect(self._open_message)
        self.link.client_event.connect(self._handle)
        self.scheduler.refreshed.connect(self._show)

    def _lay_out(self) -> None:
        lists = column(self.group_list, rule(), self.unit_list, spacing=0)
        lists.setStretch(2, 1)
        left = framed(lists, "panel")
        left.setMinimumWidth(220)
        self.panels.setProperty("kind", "panel")
        self.panels.setMinimumSize(330, 200)
        self.panels.addWidget(self.new_group_panel)
        self.panels.addWidget(self.group_panel)
        self._down = _splitter(Qt.Orientation.Vertical, (self.overlay, 460), (self.timeline, 220))
        self._down.setStretchFactor(0, 1)
        self._across = _splitter(
            Qt.Orientation.Horizontal, (left, 273), (self._down, 665), (self.panels, 340)
        )
        self._across.setStretchFactor(1, 1)
        self.timeline.hide()
        page = column(self.emergencies, self.top_bar, rule(), BannerArea(self.banners), spacing=0)
        page.addWidget(self._across, 1)
        page.addWidget(rule())
        page.addWidget(self.talk_bar)
        self.setCentralWidget(framed(page))

    def _add_actions(self) -> None:
        bar, link, scheduler, show = self.top_bar, self.link, self.scheduler, self.overlay.open

        def labels() -> None:
            show(LabelDialog(self.state, self._describer, link, scheduler, self.map_controller))

        def invite() -> None:
            show(InviteDialog(self.state, self.commands, link))

        def phone() -> None:
            show(PhoneLinkDialog(link, scheduler))

        def presence() -> None:
            show(PresenceDialog(link, scheduler))

        def keys() -> None:
            show(ShortcutsDialog(self.inputs, [*self.map.actions(), *self.named_actions.values()]))

        for name, text, shortcut, act in (
            ("new", self.tr("New group"), "Ctrl+N", self._new),
            ("labels", self.tr("Labels"), "Ctrl+L", labels),
            ("open", self.tr("Open area"), "Ctrl+O", self.files.ask_to_open),
            ("export", self.tr("Export area"), "Ctrl+E", self.files.ask_to_export),
            ("timeline", self.tr("Timeline"), "Ctrl+T", lambda: None),
            ("invite", self.tr("Call by name"), "Ctrl+I", invite),
            ("phone", self.tr("Add a phone"), "", phone),
            ("presence", self.tr("My status and aliases"), "", presence),
            ("theme", self.tr("Dark or light"), "", self._switch_theme),
            ("keys", self.tr("Keys"), "F1", keys),
            ("settings", self.tr("Settings"), "Ctrl+,", self.open_settings),
            ("acknowledge", self.tr("Acknowledge"), "F4", self.emergencies.acknowledge_first),
            ("next", self.tr("Next group"), "F6", lambda: self._step(1)),
            ("previous", self.tr("Previous group"), "Shift+F6", lambda: self._step(-1)),
            ("rename", self.tr("Name the group"), "F2", self._rename),
            ("condition", self.tr("Add a condition"), "Ctrl+K", self._open_condition),
            ("write", self.tr("Write a message"), "Ctrl+M", self._write),
            ("replay", self.tr("Replay"), "Ctrl+R", self.talk_bar.replay),
            ("filter", self.tr("Filter the units"), "Ctrl+F", self.unit_list.filter.setFocus),
        ):
            action = self.named_actions[name] = QAction(text, self)
            action.setShortcut(QKeySequence(shortcut))
            action.setAutoRepeat(False)
            action.setToolTip(f"{text} ({shortcut})" if shortcut else text)
            action.triggered.connect(lambda _=False, act=act: act())
            self.addAction(action)
        for side, name, glyph, worded in (
            (bar.left, "new", "plus-circle-outline", True),
            (bar.left, "timeline", "history", True),
            (bar.left, "labels", "label-outline", True),
            (bar.left, "open", "folder-open-outline", False),
            (bar.left, "export", "export-variant", False),
            (bar.left, "invite", "account-plus-outline", False),
            (bar.right, "phone", "qrcode", True),
            (bar.right, "presence", "headset", True),
            (bar.right, "theme", "theme-light-dark", False),
            (bar.right, "keys", "keyboard-outline", False),
            (bar.right, "settings", "cog-outline", False),
        ):
            self.named_actions[name].setIcon(icon(glyph, "text", "accent"))
            bar.add(side, self.named_actions[name], worded)
        self.named_actions["timeline"].setCheckable(True)
        self.named_actions["timeline"].toggled.connect(self._show_timeline)

    def _watch(self) -> None:
        if self.link.me.connected and not self.link.me.units:
            self.link.run(self.link.me.watch_units())

    def _handle(self, event: events.Event) -> None:
        match event:
            case events.ConnectionChanged(True):
                self._watch()
            case events.Left(Alert() as alert):
                if self.commands.ending:
                    endings_of(self.link.me).dismiss(alert)
            case events.Left(service, cause, reason) if cause is not Cause.HUNG_UP:
                if service.group is self.state.group and not self.commands.ending:
                    # A group may be named after its emergency, which this does not end.
                    text = self.tr("The {} “{}”: {}").format(
                        service.kind.noun, service.name, reason
                    )
                    self.link.tell(text, "accent")

    def _handle_audio(self, event: AudioEvent) -> None:
        if isinstance(event, PlaybackChanged):
            self.scheduler.request()

    def _open_alert(self) -> None:
        self.overlay.open(
            AlertDialog(self.state, self.members, self.commands, self.link, self.scheduler)
        )

    def _open_message(self, group_name: str, message: Message) -> None:
        dialog = MessageDialog(self.link, group_name, message)
        dialog.view.pin_clicked.connect(lambda lat, lon: self.map.centre_on(lat, lon, 16))
        self.overlay.open(dialog)

    def _open_condition(self) -> None:
        self.overlay.open(ConditionDialog(self.state))

    def _show(self) -> None:
        me = self.link.me
        panel = self.group_panel if self.state.group else self.new_group_panel
        if panel is not self.panels.currentWidget():
            # Qt would hand the keyboard to something in the new panel, and Enter with it.
            if (focused := self.focusWidget()) and self.panels.isAncestorOf(focused):
                self.map.setFocus()
            self.panels.setCurrentWidget(panel)
        name = me.unit.aliases[0] if me.unit.aliases else me.unit.name
        self.named_actions["presence"].setIconText(caption(name, 22))
        self.named_actions["phone"].setEnabled(me.may(Right.ENROL_PHONES))
        self.named_actions["timeline"].setEnabled(me.may(Right.MONITOR))

    def _new(self) -> None:
        self.state.new()
        self.new_group_panel.note.hide()
        self.map.setFocus()

    def _apply(self) -> None:
        """Never over someone else's edit: that takes a deliberate click."""
        if not self.state.draft.overtaken:
            self.group_panel.edit_bar.apply()

    def _back_out(self) -> None:
        """One step at a time, and never out of a running group."""
        if self.overlay.dialog:
            self.overlay.close_dialog()
        elif self.state.selection:
            self.state.select_units(())
        elif self.state.dirty:
            self.state.revert()
        elif self.state.group is None and self.map.hasFocus():
            self.state.discard()
        self.map.setFocus()

    def _step(self, by: int) -> None:
        groups, group = self.state.groups(), self.state.group
        if groups:
            place = groups.index(group) + by if group in groups else min(by, 0)
            self.map_controller.show_group(groups[place % len(groups)], gently=True)

    def _rename(self) -> None:
        name = (self.group_panel if self.state.group else self.new_group_panel).name
        name.setFocus()
        name.selectAll()

    def _write(self) -> None:
        self.group_panel.tabs.setCurrentIndex(1)
        self.group_panel.messages.composer.setFocus()

    def _switch_theme(self) -> None:
        name = "light" if theme.current().dark else "dark"
        self.link.settings.set("theme", name)
        if theme.current().name != name:
            theme.apply(name)

    def _show_timeline(self, on: bool) -> None:
        self.timeline.setVisible(on)
        self.link.settings.set("console.timeline", on)

    def _deselect_unit(self) -> None:
        """A slip of the hand must not lose a selection that took work."""
        if len(self.state.selection) == 1:
            self.state.select_units(())

    def _offer_unit(self, at: QPoint, user: str) -> None:
        menu = self._menus.for_unit(user, self, self.map.warn)
        self.unit_menu_opening.emit(menu, user)
        menu.popup(at)

    def _offer_on_map(self, at: QPoint, user: str, lat: float, lon: float) -> None:
        if user:
            self._offer_unit(at, user)
        else:
            self._menus.for_place(lat, lon, self).popup(at)


def _splitter(orientation: Qt.Orientation, *parts: tuple[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation, childrenCollapsible=False, handleWidth=1)
    for widget, _ in parts:
        splitter.addWidget(widget)
    splitter.setSizes([size for _, size in parts])
    return splitter
