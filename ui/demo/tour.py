"""The tour: a small card under the list of units, which covers nothing and takes no key."""

from collections.abc import Callable

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QFrame

from mcclient import events
from ui import theme
from ui.console.window import ConsoleWindow
from ui.demo.fleet import INCIDENT
from ui.demo.tour_steps import Step, TourProgress
from ui.map.layers.overlays import Pin
from ui.widgets.controls import button, column, framed, label, row

_EMERGENCY_DELAY_MS = 2500


class Tour(QFrame):
    def __init__(self, console: ConsoleWindow, raise_emergency: Callable[[], object]) -> None:
        super().__init__()
        self._console = console
        self.progress: TourProgress | None = None
        self.setAccessibleName(self.tr("Tour"))
        self._count = label(kind="heading")
        self.title = label(wrap=True)
        self.title.setFont(theme.font(15, 600))
        self._text = label(wrap=True)
        self.end_button = button(self.tr("Skip"), self.stop, kind="flat")
        self.next_button = button(self.tr("Next"), self._skip_step, kind="flat")
        buttons = row(self._count, None, self.end_button, self.next_button, spacing=2)
        card = framed(column(self.title, self._text, buttons, spacing=6, margin=12), "card")
        card.setProperty("tone", "accent")
        self.setLayout(column(card, margin=8))
        self._emergency_timer = QTimer(self, singleShot=True, interval=_EMERGENCY_DELAY_MS)
        self._emergency_timer.timeout.connect(raise_emergency)
        self._shown: tuple[Step, bool] | None = None
        lists = console.unit_list.parentWidget()
        layout = lists.layout() if lists else None
        assert layout is not None
        layout.addWidget(self)
        console.link.client_event.connect(self._follow)
        console.link.exits.callback(console.state.changed.add(lambda _: self._follow(None)))
        self.hide()

    def start(self) -> None:
        self.progress, self._shown = TourProgress(self._console.link.me), None
        self._console.map.set_pins("tour", [Pin(*INCIDENT, self.tr("Warehouse fire"), "fire")])
        self.show()
        self._refresh()

    def stop(self) -> None:
        self.progress = None
        self._emergency_timer.stop()
        self._console.map.set_pins("tour", [])
        self.hide()

    def _skip_step(self) -> None:
        if self.progress:
            self.progress.skip()
            self._refresh()

    def _follow(self, event: events.Event | None) -> None:
        if self.progress is None:
            return
        if event:
            self.progress.follow(event)
        elif self._console.state.new_draft.criteria is not None:
            self.progress.drawn()
        self._refresh()

    def _refresh(self) -> None:
        assert self.progress
        step = self.progress.step
        is_waiting = step is Step.ACKNOWLEDGE and self.progress.alert is None
        if self._shown == (step, is_waiting):
            return
        self._shown = step, is_waiting
        if is_waiting:
            self._emergency_timer.start()
        else:
            self._emergency_timer.stop()
        title, text = self._words(step, is_waiting)
        self.title.setText(title)
        self._text.setText(text)
        is_done = step is Step.DONE
        count = self.tr("TOUR {}/{}").format(int(step), len(Step) - 1)
        self._count.setText(self.tr("TOUR") if is_done else count)
        self.next_button.setVisible(not is_done and not is_waiting)
        self.end_button.setText(self.tr("Close") if is_done else self.tr("Skip"))
        self.end_button.setAccessibleName(self.end_button.text())

    def _words(self, step: Step, is_waiting: bool) -> tuple[str, str]:
        if is_waiting:
            return self.tr("The call follows the map"), self.tr(
                "Units join as they drive in, and leave as they drive out. Now watch the top of "
                "the window…"
            )
        return {
            Step.DRAW: (
                self.tr("A warehouse is on fire"),
                self.tr("Drag a circle outwards from the pin. Everyone inside it will hear you."),
            ),
            Step.TALK: (
                self.tr("Hold Space and speak"),
                self.tr("That starts the call. Let go, and a crew answers."),
            ),
            Step.RESHAPE: (
                self.tr("The smoke is spreading"),
                self.tr(
                    "Drag the circle or its edge. Those who would join or leave light up. Then "
                    "choose Apply: the call goes on."
                ),
            ),
            Step.ACKNOWLEDGE: (
                self.tr("A crew is in trouble"),
                self.tr("Choose Acknowledge in the red bar, so that they know you have it."),
            ),
            Step.WIDEN: (
                self.tr("Bring more help"),
                self.tr(
                    "Everyone within 1 km was alerted. Choose Show, drag the edge of that circle "
                    "outwards, and choose Apply."
                ),
            ),
            Step.CALL: (
                self.tr("Talk to them all"),
                self.tr("Choose Call the group. One click makes the alert an emergency call."),
            ),
            Step.DONE: (
                self.tr("That is the whole idea"),
                self.tr(
                    "Choose Field view to see it from a crew's side. Or try a polygon, a corridor "
                    "along a street, or a message."
                ),
            ),
        }[step]
