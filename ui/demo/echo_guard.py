"""Keeps the demo's windows, which share one sound card, from echoing each other."""

from PySide6.QtCore import QEvent, QObject

from mcclient import Call, events
from ui.link.client_link import ClientLink


class EchoGuard(QObject):
    """A call that several windows are in is heard from the one that was last in front.

    Otherwise every word would play twice, and a talker's own would feed back into the microphone.
    """

    def __init__(self) -> None:
        super().__init__()
        self._links: list[ClientLink] = []
        self._muted: set[Call] = set()

    def add(self, link: ClientLink) -> None:
        self._links.insert(0, link)
        link.window.installEventFilter(self)
        link.client_event.connect(self._hear)
        link.exits.callback(self._remove, link)
        self._share()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.WindowActivate:
            self._links.sort(key=lambda link: link.window is not watched)
            self._share()
        return False

    def _remove(self, link: ClientLink) -> None:
        self._links.remove(link)
        self._share()

    def _hear(self, event: events.Event) -> None:
        if isinstance(event, events.Joined | events.Left):
            self._share()

    def _share(self) -> None:
        calls = [call for link in self._links for call in link.me.calls.values()]
        heard = {call.group_id: call for call in reversed(calls)}
        echoes = set(calls).difference(heard.values())
        for call in self._muted - echoes:
            call.set_volume(muted=False)
        # One that the user muted is theirs to bring back.
        self._muted = {call for call in echoes if call in self._muted or not call.muted}
        for call in self._muted:
            call.set_volume(muted=True)
