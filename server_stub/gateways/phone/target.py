"""Whom a phone's next press or message is for."""

from typing import Any

from mcclient import Alert, Burst, Call, Client, DataSession, Kind, Refused, Right, events

_LABEL = "Dispatch"


class Target:
    def __init__(self, me: Client) -> None:
        self._me = me
        self._alert_comes_first = False
        me.subscribe(self._take)

    @property
    def own_alert(self) -> Alert | None:
        return next((a for a in self._me.alerts.values() if a.initiator == self._me.id), None)

    @property
    def call(self) -> Call | None:
        """None if a press would start one."""
        return None if self._alert_comes_first and self._alert() else self._me.selected_call

    @property
    def name(self) -> str:
        if call := self.call:
            return call.name
        return "Everyone alerted" if self._alert() else _LABEL

    def select(self, call: Call) -> None:
        self._alert_comes_first = False
        self._me.select_call(call)

    async def running_call(self) -> Call | None:
        """The call that someone else began on this user's alert, joined if need be."""
        alert = self._alert()
        if alert is None or Kind.CALL not in alert.group.counts:
            return None
        return await self.call_group(alert.group_id)

    async def start_call(self, burst: Burst) -> Call:
        return await self._me.start_call(**self._whom(), request_floor=burst)

    async def start_messages(self) -> DataSession:
        return await self._me.start_data_session(**self._whom())

    async def call_group(self, group_id: str) -> Call:
        group = self._me.groups.get(group_id)
        if group and Kind.CALL not in group.counts:
            try:
                await self._me.start_call(group=group_id)
            except Refused as refused:
                # Several who were alerted may tap Call at once.
                if refused.reason != "already_running":
                    raise
        if group_id not in self._me.calls:
            await self._me.join(group_id)
        if group_id not in self._me.calls:
            raise Refused("no_such_group", "That call could not be joined just now.")
        self.select(self._me.calls[group_id])
        return self._me.calls[group_id]

    def _alert(self) -> Alert | None:
        alert = self.own_alert
        is_free = alert and alert.sent and alert.group_id not in self._me.calls
        return alert if is_free and self._me.may(Right.CALL_ALERT_GROUP) else None

    def _whom(self) -> dict[str, Any]:
        if alert := self._alert():
            return {"group": alert.group_id}
        if _LABEL in self._me.labels:
            return {"criteria": _LABEL}
        return {"criteria": {"dispatcher": True}, "name": _LABEL}

    def _take(self, event: events.Event) -> None:
        match event:
            case events.Joined(Alert() as alert) if alert.initiator == self._me.id:
                self._alert_comes_first = True
            case events.SelectionChanged(Call()):
                self._alert_comes_first = False
            case events.Joined(Call() as call) if call.call_type == "emergency":
                self._alert_comes_first = False
