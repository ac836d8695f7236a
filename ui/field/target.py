"""Whom a press calls while no call is running: a label, a person, or this user's own alert."""

from typing import Any

from PySide6.QtCore import QObject, Signal

from mcclient import Alert, Burst, Call, CallType, DataSession, Group, Right, events
from ui.link.client_link import ClientLink
from ui.link.join_call import start_or_join_call
from ui.widgets.talk.control import TalkControl

KEEP_MICROPHONE_OPEN = "field.microphone_ready"
_USUAL_LABEL = "Dispatch"


class Target(QObject):
    changed = Signal()

    def __init__(self, link: ClientLink, talk: TalkControl) -> None:
        super().__init__(link)
        self._talk = talk
        self._link, self._me = link, link.me
        self._key = f"field.target.{link.me.id}"
        self.comes_first = False
        """It was chosen after the selected call, so the next press is for it."""
        self._is_alert_set_aside = False
        link.client_event.connect(self._take)
        link.settings.changed.connect(self._take_setting)
        link.exits.callback(link.settings.changed.disconnect, self._take_setting)
        self._aim()

    @property
    def labels(self) -> list[str]:
        reserved = self._me.server.emergency_label if self._me.server else ""
        return sorted(set(self._me.labels) - {reserved}, key=lambda n: (n != _USUAL_LABEL, n))

    @property
    def own_alert(self) -> Alert | None:
        return next((a for a in self._me.alerts.values() if a.initiator == self._me.id), None)

    @property
    def chosen(self) -> tuple[str, str | None]:
        """A name, and the user's ID if it is a person's."""
        saved: list[object] = self._link.settings.get(self._key, [])
        match saved:
            case [str() as name, str() as user]:
                return name, user
            case [str() as label, None] if label in self.labels:
                return label, None
        return next(iter(self.labels), _USUAL_LABEL), None

    @property
    def name(self) -> str:
        return self.tr("Everyone alerted") if self._callable_alert() else self.chosen[0]

    def choose(self, name: str, user: str | None = None) -> None:
        self._link.settings.set(self._key, [name, user])
        self.comes_first = self._is_alert_set_aside = True
        self._aim()

    def select(self, call: Call) -> None:
        self.comes_first = False
        self._me.select_call(call)
        self._aim()

    async def call_group(self, group: Group, burst: Burst | None = None) -> Call:
        call = await start_or_join_call(self._me, group, burst)
        self.select(call)
        return call

    async def start_messages(self) -> DataSession:
        return await self._me.start_data_session(**self._whom())

    async def _start_call(self, burst: Burst) -> Call:
        if alert := self._callable_alert():
            return await self.call_group(alert.group, burst)
        return await self._me.start_call(**self._whom(), request_floor=burst)

    def _callable_alert(self) -> Alert | None:
        alert = self.own_alert
        if self._is_alert_set_aside or not self._me.may(Right.CALL_ALERT_GROUP):
            return None
        return alert if alert and alert.sent and alert.group_id not in self._me.calls else None

    def _whom(self) -> dict[str, Any]:
        name, user = self.chosen
        if alert := self._callable_alert():
            return {"group": alert.group_id}
        return {"participants": [user]} if user else {"criteria": name}

    def _take(self, event: events.Event) -> None:
        match event:
            case events.Joined(Alert() as alert) if alert.initiator == self._me.id:
                self.comes_first, self._is_alert_set_aside = True, False
            case events.Left(Alert() as alert) if alert.initiator == self._me.id:
                self.comes_first = False
            case events.Joined(Call() as call) if call.call_type is CallType.EMERGENCY:
                self.comes_first = False
            case events.Joined(Call() as call) if call.initiator == self._me.id:
                self.comes_first = self._is_alert_set_aside = False
            case events.SelectionChanged(Call()) if not self._callable_alert():
                self.comes_first = False
            case events.Left() | events.AlertChanged() | events.LabelsChanged():
                pass
            case events.ConnectionChanged():
                pass
            case _:
                return
        self._aim()

    def _take_setting(self, key: str) -> None:
        if key == KEEP_MICROPHONE_OPEN:
            self._aim()

    def _aim(self) -> None:
        arm = self._link.settings.get(KEEP_MICROPHONE_OPEN, False) or bool(self.own_alert)
        self._talk.aim(self.name, self._start_call, self.comes_first, arm)
        self.changed.emit()
