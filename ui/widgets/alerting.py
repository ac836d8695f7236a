"""Tones and desktop notifications. The tones of the talk key come from the media engine."""

import time

from PySide6.QtCore import QObject, QTimer

from mcclient import Alert, Call, CallType, Cause, FloorState, Kind, Message, events
from mcclient.audio.interface import PlayTone, StopTone, Tone
from ui.link.client_link import ClientLink
from ui.widgets.notifications import Notifier

_RING_EVERY_MS = 3000
_MESSAGE_GAP_S = 2.0


class Alerting(QObject):
    def __init__(self, link: ClientLink) -> None:
        super().__init__(link)
        self._link, self._me = link, link.me
        self._notifier = Notifier(link.window)
        self._is_wailing = self._is_closed = False
        self._is_insisting = False
        self._hushed: set[Alert] = set()
        self._is_link_lost = False
        self._message_s = -_MESSAGE_GAP_S
        self._ringer = QTimer(self, interval=_RING_EVERY_MS)
        self._ringer.timeout.connect(self._ring)
        link.client_event.connect(self._take)
        link.exits.callback(self._close)
        self._review_siren()

    def insist(self, on: bool) -> None:
        """Sound for an emergency other than an alert that this user has to acknowledge."""
        self._is_insisting = on
        self._review_siren()

    def acknowledge(self, alert: Alert) -> None:
        def refused(text: str) -> None:
            self._hush(alert)
            self._link.tell(self.tr("Your acknowledgement was not sent. {}").format(text))

        self._link.run(alert.acknowledge(), refused)

    def _hush(self, alert: Alert) -> None:
        """After a refusal, the siren rests until the next connection."""
        self._hushed.add(alert)
        self._review_siren()

    def notify_emergency(self, kind: Kind, name: str, text: str) -> None:
        title = self.tr("Emergency: {}") if kind is Kind.ALERT else self.tr("Emergency call: {}")
        self.notify(title.format(name), text, urgent=True)

    def _take(self, event: events.Event) -> None:
        play, me = self._link.play, self._me
        match event:
            case events.UnitsChanged():
                return
            case events.ConnectionChanged(connected) if connected == self._is_link_lost:
                self._is_link_lost = not connected
                self._hushed.clear()
                play(Tone.LINK_RESTORED if connected else Tone.LINK_LOST)
                if not connected:
                    self.notify(self.tr("No connection to the server"), event.text)
            case events.Invited(service):
                self._ring()
                self._ringer.start()
                title = self.tr("{} is calling").format(service.name_of(service.initiator))
                self.notify(title, service.name)
            case events.Joined(Alert() as alert) if alert in self._link.alerts.to_acknowledge:
                self.notify_emergency(Kind.ALERT, alert.name_of(alert.initiator), alert.info)
            case events.Joined(Call() as call) if call.initiator != me.id:
                is_urgent = call.call_type is CallType.EMERGENCY
                if not self._is_wailing:
                    play(Tone.EMERGENCY if is_urgent else Tone.JOINED)
                if is_urgent:
                    self.notify_emergency(Kind.CALL, call.name_of(call.initiator), call.name)
                else:
                    self.notify(self.tr("You are in a call"), call.name)
            case events.Notice("sound_restarted"):
                self._is_wailing = False  # The siren went with the old process.
            case events.Left(Call() | Alert(), cause) if cause is not Cause.HUNG_UP:
                play(Tone.LEFT)
            case events.MessageReceived(_, message) if message.sender != me.id:
                self._announce(message)
        self._review_siren()

    def _announce(self, message: Message) -> None:
        """A newcomer's history arrives all at once, and gets one tone."""
        if time.monotonic() - self._message_s >= _MESSAGE_GAP_S:
            self._message_s = time.monotonic()
            self._link.play(Tone.MESSAGE)
            text = message.text or (message.file.name if message.file else self.tr("A map pin"))
            self.notify(message.alias or message.sender_name, text)

    def notify(self, title: str, text: str, urgent: bool = False) -> None:
        link = self._link
        if urgent or (link.settings.get("notify", True) and not link.window.isActiveWindow()):
            self._notifier.notify(title, text, urgent)

    def _ring(self) -> None:
        if self._me.invitations:
            self._link.play(Tone.JOINED)
        else:
            self._ringer.stop()

    def _review_siren(self) -> None:
        """It sounds until acknowledged, but never over this user's speech or an emergency's."""
        me = self._me
        owed = set(self._link.alerts.to_acknowledge)
        if self._is_closed or not (self._is_insisting or owed - self._hushed):
            self._wail(False)
            return
        self._wail(
            not any(
                call.floor is FloorState.GRANTED
                or (call.floor is FloorState.TAKEN and call.call_type is CallType.EMERGENCY)
                for call in me.calls.values()
            )
        )

    def _close(self) -> None:
        self._is_closed = True
        self._ringer.stop()
        self._wail(False)

    def _wail(self, on: bool) -> None:
        if on != self._is_wailing:
            self._is_wailing = on
            tone = Tone.EMERGENCY
            self._link.sound.send(PlayTone(tone, loop=True) if on else StopTone(tone))
