"""The talk key: what the user has chosen, where a press goes, and starting the call for it."""

from collections.abc import Callable
from typing import Any

from mcclient import events
from mcclient.alert import Alert
from mcclient.burst import Burst
from mcclient.call import Call
from mcclient.core.event_bus import Subscribers
from mcclient.data_session import DataSession
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from mcclient.radio.alerts import Alerts
from mcclient.radio.interface import RadioClient
from mcclient.radio.target import (
    DISPATCH,
    CallTarget,
    DraftTarget,
    GroupTarget,
    LabelTarget,
    Situation,
    Target,
    UserTarget,
    targets,
)

_MAY_CHANGE_TARGET = (
    events.Joined,
    events.Left,
    events.SelectionChanged,
    events.AlertChanged,
    events.GroupGone,
    events.LabelsChanged,
    events.ConnectionChanged,
)


class TalkKey:
    """A choice lapses when another call comes to the front, or the user raises an alert.

    At a console the choice is what the screen shows, so only `choose` changes it.
    """

    def __init__(self, me: RadioClient, alerts: Alerts) -> None:
        self._me, self._alerts = me, alerts
        self.changed = Subscribers[None]()
        """Told whenever the target may be another."""
        self.at_console = False
        self._choice: Target | None = None
        self._default: LabelTarget | UserTarget | None = None
        me.subscribe(self._take)

    # Where a press goes.

    @property
    def target(self) -> Target | None:
        return next(targets(self._situation()), None)

    @property
    def call(self) -> Call | None:
        """None if a press would start or join one."""
        return target.call if isinstance(target := self.target, CallTarget) else None

    @property
    def new_target(self) -> Target | None:
        """Whom a new call or message is for: the target, were this user in no call."""
        return next((t for t in targets(self._situation()) if not isinstance(t, CallTarget)), None)

    @property
    def labels(self) -> list[str]:
        """Those that can be chosen, "Dispatch" first."""
        reserved = self._me.server.emergency_label if self._me.server else ""
        return sorted(set(self._me.labels) - {reserved}, key=lambda n: (n != DISPATCH, n))

    # What the user does.

    def choose(self, target: Target | None) -> None:
        if target != self._choice:
            self._choice = target
            self.changed.notify(None)

    def set_default(self, target: LabelTarget | UserTarget | None) -> None:
        """Whom a press calls, instead of "Dispatch", while nothing else applies."""
        self._default = target
        self.changed.notify(None)

    def note_selected(self, call: Call | None) -> None:
        """The user has put this call in front."""
        if not self.at_console:
            self.choose(CallTarget(call) if call else None)

    async def start_call(
        self,
        target: Target | None,
        burst: Burst,
        priority_in: Callable[[Call], int | None] = lambda _: None,
    ) -> Call:
        """Start or join the call for a press from `Client.press`, and send its speech there."""
        try:
            if isinstance(target, DraftTarget):
                call = await target.start(burst)
            elif isinstance(target, GroupTarget):
                call = await self.call_group(target.group.id, burst)
            else:
                # Dispatch can listen to one caller at a time, so its callers share a floor.
                call = await self._me.start_call(
                    **self._addressees(target),
                    request_floor=burst,
                    join_running=target == LabelTarget(DISPATCH),
                )
            if burst.call is None and not burst.is_over:
                if not call.may_talk:
                    raise Refused("broadcast", "This is a broadcast: you can only listen.")
                call.adopt(burst, priority=priority_in(call))
            return call
        finally:
            if burst.call is None:
                burst.cancel()

    async def start_messages(
        self, target: Target | None = None, group_id: str | None = None
    ) -> DataSession:
        addressees = self._addressees(target or self.new_target)
        return await self._me.start_data_session(**addressees, group_id=group_id)

    async def call_group(self, group_id: str, burst: Burst | None = None) -> Call:
        """Start a running group's call, or join the one that it has, and put it in front."""
        me = self._me
        group = me.groups.get(group_id)
        if group and Kind.CALL not in group.counts:
            try:
                await me.start_call(group=group_id, request_floor=burst or False)
            except Refused as refused:
                if refused.reason != "already_running":  # Several may answer an alert at once.
                    raise
        if group_id not in me.calls:
            await me.join(group_id)
        if (call := me.calls.get(group_id)) is None:
            raise Refused("no_such_group", "That call has just ended.")
        me.select_call(call)
        return call

    def _addressees(self, target: Target | None) -> dict[str, Any]:
        match target:
            case GroupTarget(group):
                return {"group": group.id}
            case UserTarget(user=user):
                return {"participants": [user]}
            case LabelTarget(name) if name == DISPATCH and name not in self._me.labels:
                return {"criteria": {"dispatcher": True}, "name": name}
            case LabelTarget(name):
                return {"criteria": name}
        raise Refused("bad_request", "Choose whom it is for.")

    def _situation(self) -> Situation:
        me, alert = self._me, self._alerts.own
        may_talk = alert and (alert.group_id in me.calls or me.may(Right.CALL_ALERT_GROUP))
        return Situation(
            me.calls,
            me.selected_call,
            self._choice if self._stands(self._choice) else None,
            alert.group if alert and alert.sent and may_talk else None,
            self._default,
            me.labels,
            self.at_console,
        )

    def _stands(self, choice: Target | None) -> bool:
        match choice:
            case CallTarget(call):
                return self._me.calls.get(call.group_id) is call
            case GroupTarget(group):
                return group.id in self._me.groups
            case LabelTarget(name):
                return name in self._me.labels
        return True

    def _take(self, event: events.Event) -> None:
        if isinstance(event, _MAY_CHANGE_TARGET):
            if not self.at_console:
                self._choice = self._choice_after(event)
            self.changed.notify(None)

    def _choice_after(self, event: events.Event) -> Target | None:
        match event:
            case events.Joined(Alert() as alert) if alert.initiator == self._me.id:
                return None
            case events.SelectionChanged(Call() as call) if self._choice == CallTarget(call):
                pass
            case events.SelectionChanged(Call() as call) if call.initiator == self._me.id:
                # The call that a press started with whom one chose is the same choice.
                is_awaited = self._choice and not isinstance(self._choice, CallTarget)
                return CallTarget(call) if is_awaited else None
            case events.SelectionChanged(Call()):
                return None
        return self._choice if self._stands(self._choice) else None
