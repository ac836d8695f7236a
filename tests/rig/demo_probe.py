"""`mcclient`, with a way to look: each line of input is answered by what the console shows.

It changes nothing and imports nothing early, so that start-up is as a user has it.
"""

import json
import sys
import threading
from functools import partial

from ui.main import main

_LAYOUT_DEPTH = 10


def _finish_layouts():
    """Nested layouts settle one level a turn. On a slow loop, a button in transit looks still."""
    from PySide6.QtCore import QCoreApplication, QEvent

    for _ in range(_LAYOUT_DEPTH):
        QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)


def _view():
    from PySide6.QtCore import QPoint
    from PySide6.QtWidgets import QAbstractButton, QApplication, QLabel

    from ui.console.window import ConsoleWindow
    from ui.demo.fleet import INCIDENT
    from ui.demo.tour import Tour
    from ui.field.window import FieldWindow

    windows = [each for each in QApplication.topLevelWidgets() if each.isVisible()]
    console = next((each for each in windows if isinstance(each, ConsoleWindow)), None)
    if console is None:
        return None
    _finish_layouts()
    me, view, tour = console.link.me, console.map, console.findChild(Tour)

    def on_screen(widget, x, y):
        return widget.mapToGlobal(QPoint(round(x), round(y))).toTuple()

    def service(each):
        return {
            "people": sorted(each.participants),
            "revision": each.group.revision,
            "initiator": each.initiator,
        }

    return {
        "window": int(console.winId()),
        "is_active": console.isActiveWindow(),
        "settled": view.settled,
        "on_map": len(view.units.world),
        "systems": sorted({user.rpartition("@")[2] for user in me.units}),
        "incident": on_screen(view, *view.camera.pixel(*INCIDENT)),
        "handles": {each.kind.name: on_screen(view, *each.at) for each in view.editor.handles()},
        "buttons": {
            each.accessibleName() or each.text(): on_screen(each, *each.rect().center().toTuple())
            for each in console.findChildren(QAbstractButton)
            if each.isVisible() and each.isEnabled()
        },
        "words": [each.text() for each in console.findChildren(QLabel) if each.isVisible()],
        "tour": tour.progress.step.name if tour.progress else None,
        "calls": [
            service(call)
            | {
                "type": call.call_type,
                "floor": call.floor,
                "talker": call.talker,
                "muted": call.muted,
                "sent": call.stats.packets_sent,
                "received": call.stats.packets_received,
            }
            for call in me.calls.values()
        ],
        "heard": [each.talker for each in me.transmissions if not each.is_own],
        "alerts": [
            service(alert) | {"acknowledged": list(alert.acknowledgements)}
            for alert in me.alerts.values()
        ],
        "fields": [
            {"user": each.link.me.id, "window": int(each.winId())}
            for each in windows
            if isinstance(each, FieldWindow)
        ],
    }


def _answer(look):
    try:
        print(json.dumps(look()), flush=True)
    except Exception as error:
        print(json.dumps({"error": repr(error)}), flush=True)


def _listen():
    with open(0, "rb", buffering=0, closefd=False) as questions:
        for _ in questions:
            core = sys.modules.get("PySide6.QtCore")
            if "ui.demo.tour" in sys.modules and (app := core.QCoreApplication.instance()):
                core.QTimer.singleShot(0, app, partial(_answer, _view))
            else:
                _answer(lambda: None)


if __name__ == "__main__":
    threading.Thread(target=_listen, daemon=True).start()
    main(prog_name="mcclient")
