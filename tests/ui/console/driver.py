"""A dispatcher's hands: they find things by what the screen says, and use real input events."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QContextMenuEvent
from PySide6.QtWidgets import QAbstractButton, QApplication, QFileDialog, QLineEdit

from mcclient import FloorState
from tests.rig import qt
from tests.rig.system import LOOP, north

CTRL = Qt.KeyboardModifier.ControlModifier
SHIFT = Qt.KeyboardModifier.ShiftModifier
Key = Qt.Key


async def crew(system, **places):
    """Clients by name, each so many metres north of the Loop. The name gives the role."""
    roles = {"engine": "fire", "medic": "medic", "car": "police"}
    return [
        await system.connect(name, at=north(metres), roles=(roles[name.rstrip("0123456789")],))
        for name, metres in places.items()
    ]


class ConsoleDriver:
    def __init__(self, window):
        self.window, self.map, self.state = window, window.map, window.state
        self.me = window.link.me
        self.group_panel, self.new_group_panel = window.group_panel, window.new_group_panel

    @property
    def dialog(self):
        return self.window.overlay.dialog

    async def sees(self, *clients):
        await qt.until(lambda: all(self.map.units.row(each.id) is not None for each in clients))

    def pixel(self, metres_north=0):
        return self.map.camera.pixel(*north(metres_north, LOOP))

    async def still(self):
        """Until the screen shows the state as it is, and the map has stopped gliding."""
        await qt.laid_out()
        shown = qt.record(self.window.scheduler.refreshed)
        self.window.scheduler.request()
        await qt.until(lambda: shown and self.map.camera == self.map._navigator.goal)
        await qt.laid_out()

    def key(self, key, modifiers=qt.PLAIN):
        qt.key(self.window, key, modifiers)

    def type(self, text, enter=True):
        qt.type_text(self.window, text)
        if enter:
            self.key(Key.Key_Return)

    async def draw(self, radius_m, centre_m=0):
        await self.still()
        qt.drag(self.map, self.pixel(centre_m), self.pixel(centre_m + radius_m))

    async def move_area(self, from_m, to_m, let_go=True):
        await self.still()
        qt.drag(self.map, self.pixel(from_m), self.pixel(to_m), let_go=let_go)

    async def talk(self):
        """Hold Space until the floor is granted. Returns the call."""
        qt.key_down(self.window, Key.Key_Space)
        talk = self.window.talk
        assert talk.burst, f"Space went to {self.window.focusWidget()}: {talk.problem}"
        await qt.until(lambda: talk.problem or (talk.burst and talk.burst.is_granted))
        assert not talk.problem
        await qt.until(lambda: self.state.call and self.state.call.floor is FloorState.GRANTED)
        return self.state.call

    async def stop_talking(self):
        qt.key_up(self.window, Key.Key_Space)
        await qt.until(lambda: all(c.floor is FloorState.IDLE for c in self.me.calls.values()))

    async def call_area(self, radius_m, centre_m=0):
        await self.draw(radius_m, centre_m)
        await self.press("Call", self.new_group_panel)
        return await qt.until(lambda: self.state.call)

    async def press(self, name, within=None):
        """Click the one visible, enabled button that a screen reader would give this name."""

        def find():
            return [
                each
                for each in (within or self.window).findChildren(QAbstractButton)
                if name in (each.accessibleName(), each.text())
                and each.isVisible()
                and each.isEnabled()
            ]

        await qt.until(find)
        await self.still()
        (target,) = find()
        assert not target.visibleRegion().isEmpty(), f"{name} is out of view"
        qt.click(target, (12, target.height() / 2))

    async def tab(self, tabs, number):
        await self.still()
        qt.click(tabs.tabBar(), tabs.tabBar().tabRect(number).center())
        await qt.laid_out()

    async def click_row(self, rows, key, *, on_button=False, modifiers=qt.PLAIN):
        await qt.until(lambda: key in rows.keys)
        await self.still()
        box = rect_of(rows, key)
        at = (box.right() - 22 if on_button else box.left() + 70, box.center().y())
        qt.click(rows.viewport(), at, modifiers=modifiers)

    async def row_menu(self, rows, key, text):
        await qt.until(lambda: key in rows.keys)
        await self.still()
        at = rect_of(rows, key).center()
        reason = QContextMenuEvent.Reason.Mouse
        event = QContextMenuEvent(reason, at, rows.viewport().mapToGlobal(at))
        QApplication.sendEvent(rows.viewport(), event)
        await self.choose(text)

    async def choose(self, text):
        """Click the item of the open menu that begins with the text."""
        menu = await qt.until(QApplication.activePopupWidget)
        (action,) = [each for each in menu.actions() if each.text().startswith(text)]
        qt.click(menu, menu.actionGeometry(action).center())
        await qt.until(lambda: QApplication.activePopupWidget() is None)
        await qt.shown(self.window)  # With no window manager, nothing else hands the keys back.

    async def choose_file(self, path):
        def dialog():
            return next(filter(QFileDialog.isVisible, self.window.findChildren(QFileDialog)), None)

        chooser = await qt.shown(await qt.until(dialog))
        assert not chooser.isModal()
        chooser.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        qt.key(chooser, Key.Key_Return)
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        await qt.shown(self.window)


def rect_of(rows, key):
    return rows.visualRect(rows.model().index(rows.keys.index(key)))


def row_of(rows, key):
    """What a list shows for a key, as a screen reader would say it."""
    return rows.row_at(rows.keys.index(key)).spoken if key in rows.keys else ""
