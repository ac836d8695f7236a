"""The field view's map: this user, emergencies and pins. It is small until it is tapped."""

from collections.abc import Callable

from msgspec.structs import replace
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from mcclient import Alert, Unit
from ui.field.position_reporter import PositionReporter
from ui.link.client_link import ClientLink
from ui.map.layers.overlays import Pin
from ui.map.units import Mark
from ui.map.view import MapView
from ui.widgets.controls import button, column, enlarge, framed, label, row

_BASE_MAP = "field.base_map"
_STREET_ZOOM = 15.0

Place = Callable[[float, float], None]


class FieldMap(QWidget):
    opened = Signal()

    def __init__(self, link: ClientLink, position: PositionReporter) -> None:
        super().__init__()
        self._me, self._position = link.me, position
        self._is_small = True
        self._follows = True
        self._placing: Place | None = None
        self._shown: list[Unit] = []
        self.view = view = MapView(editable=False)
        view.now_s = link.me.now_s
        view.setMinimumSize(200, 60)
        view.setAcceptDrops(False)
        if address := link.settings.get(_BASE_MAP, ""):
            view.set_base_map(address)
        view.base_map_changed.connect(lambda address: link.settings.set(_BASE_MAP, address))
        view.map_clicked.connect(self._tapped)
        view.unit_clicked.connect(self._tapped_marker)
        view.pin_clicked.connect(self._tapped_marker)
        view.panned_by_hand.connect(self._stop_following)
        view.zoom_bar.buttons["all"].hide()
        enlarge(*view.zoom_bar.buttons.values())
        self.hint = label(wrap=True)
        self.centre = button(self.tr("Centre on me"), self._follow, "crosshairs-gps")
        self.here = button(self.tr("Where I am"), self._place_here, "account-circle", "primary")
        self.cancel = button(self.tr("Cancel"), lambda: self.ask_for_place(None))
        enlarge(self.centre, self.here, self.cancel)
        tools = row(self.hint, self.here, self.cancel, self.centre, spacing=6)
        tools.setStretch(0, 1)
        self._tools = framed(tools)
        whole = column(framed(column(view, margin=1), "rule"), self._tools, spacing=6)
        whole.setStretch(0, 1)
        self.setLayout(whole)
        position.changed.connect(self._refresh)
        link.client_event.connect(self._refresh)
        self.set_small(True)

    def set_small(self, small: bool) -> None:
        self._is_small, self._placing = small, None
        self.view.zoom_bar.setVisible(not small)
        self._tools.setVisible(not small)
        if small:
            self._follow()
        self._refresh()

    def ask_for_place(self, placing: Place | None) -> None:
        """The next tap goes to `placing`."""
        self._placing = placing
        self._refresh()

    def show_pin(self, lat: float, lon: float, text: str) -> None:
        self._follows = False
        self.view.set_pins("messages", [Pin(lat, lon, text[:40])])
        self.view.centre_on(lat, lon, max(self.view.camera.zoom, _STREET_ZOOM), animate=False)

    def show_alert(self, alert: Alert) -> None:
        self._follows = False
        self.view.show_units([self._me.id, _marker_of(alert).id], animate=False)

    def _stop_following(self) -> None:
        self._follows = False

    def _follow(self) -> None:
        self._follows = True
        if fix := self._me.fix:
            self.view.centre_on(fix.lat, fix.lon, _STREET_ZOOM, animate=False)

    def _tapped_marker(self) -> None:
        if self._is_small:
            self.opened.emit()

    def _tapped(self, lat: float, lon: float) -> None:
        if self._is_small:
            self.opened.emit()
        elif placing := self._placing:
            self.ask_for_place(None)
            placing(lat, lon)
        elif self._position.is_by_hand:
            self._follows = False
            self._position.set_by_hand(lat, lon)

    def _place_here(self) -> None:
        if fix := self._me.fix:
            self._tapped(fix.lat, fix.lon)

    def _refresh(self) -> None:
        me, fix, is_placing = self._me, self._me.fix, self._placing is not None
        units = {unit.id: unit for unit in map(_marker_of, me.alerts.values())}
        in_trouble = set(units)
        units[me.id] = replace(me.unit, fix=fix)
        if (shown := list(units.values())) != self._shown:
            is_first_fix = self.view.units.row(me.id) is None
            self.view.units.remove(each.id for each in self._shown if each.id not in units)
            self.view.units.update(shown)
            self._shown = shown
            if fix and self._follows:
                zoom = _STREET_ZOOM if is_first_fix else None
                self.view.centre_on(fix.lat, fix.lon, zoom, animate=False)
        self.view.units.mark(Mark.ME, [me.id])
        self.view.units.mark(Mark.EMERGENCY, in_trouble)
        if is_placing:
            self.hint.setText(self.tr("Tap the place to send."))
        elif self._position.is_by_hand:
            self.hint.setText(self.tr("Tap the map to set your position."))
        else:
            self.hint.setText(self._position.status.text if self._position.status else "")
        self.here.setVisible(is_placing and fix is not None)
        self.cancel.setVisible(is_placing)
        self.centre.setVisible(not is_placing and fix is not None)


def _marker_of(alert: Alert) -> Unit:
    if alert.place:
        return Unit(alert.group_id, alert.info[:40] or alert.name, fix=alert.place)
    return Unit(alert.initiator, alert.name_of(alert.initiator), fix=alert.location)
