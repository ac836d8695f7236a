"""This user's alerts, from the raising until the server has them."""

import asyncio
import hashlib
import secrets

import msgspec
from msgspec.structs import astuple, replace

from mcclient.core.connection import Connection
from mcclient.core.decisions import Decisions
from mcclient.core.event_bus import EventBus
from mcclient.core.local_user import LocalUser
from mcclient.core.outbox import Outbox
from mcclient.core.outbox_format import AlertEntry
from mcclient.core.participation import Participation
from mcclient.core.records import AlertRecord, ServiceState
from mcclient.core.registry import Registry
from mcclient.core.requests import PASSING, RETRY_S, Requests, Spawn, checked
from mcclient.criteria.identifiers import new_group_id, qualify, system_of
from mcclient.criteria.unit import ReportedFix
from mcclient.protocol.messages.alerts import AlertRequest
from mcclient.protocol.messages.services import Cause, Kind
from mcclient.protocol.refusal import Refused

_WORTH_WAITING = PASSING - {"partner_unreachable"}
"""Help at home is better than waiting for a partner."""
_LATE_S = 300
_MAX_INFO_CHARS = 2000
_ANOTHERS = "Someone else has raised an alert on that group."


class UnsentAlerts:
    def __init__(
        self,
        user: LocalUser,
        connection: Connection,
        requests: Requests,
        registry: Registry,
        participation: Participation,
        decisions: Decisions,
        outbox: Outbox,
        bus: EventBus,
        spawn: Spawn,
    ) -> None:
        self._user, self._connection, self._requests = user, connection, requests
        self._registry, self._participation, self._decisions = registry, participation, decisions
        self._outbox, self._bus, self._spawn = outbox, bus, spawn
        self._system = system_of(user.id)

    async def raise_alert(self, request: AlertRequest, for_emergency_label: bool) -> AlertRecord:
        """The client names the group and the raising, so that sending again doubles nothing."""
        wanted = request.group_id
        group_id = qualify(wanted, self._system) if wanted else new_group_id(self._system)
        if self._registry.find(group_id, Kind.ALERT):
            raise Refused("group_id_taken", f"There is already an alert on {group_id}.")
        request = replace(request, group_id=group_id, token=secrets.token_hex(16))
        request = msgspec.json.decode(checked(request), type=AlertRequest)
        user = self._user
        entry = AlertEntry(
            request, user.now_s(), user.position.fix, for_emergency_label, not wanted
        )
        alert = self._enter(entry)
        try:
            if user.welcome or self._requests.why_closed:  # Before that, the label is unknown.
                await self._attempt(alert, entry)
        except Refused as refused:
            if refused.reason not in _WORTH_WAITING and not alert.is_sent:
                if alert.state is ServiceState.UNSENT:
                    self._participation.close(alert, Cause.ENDED, refused.text)
                raise
        finally:
            self._defer(alert, entry)
        if not alert.is_sent:
            await self._outbox.saved()
        return alert

    def restore(self, entry: AlertEntry) -> None:
        if known := self._registry.find(entry.request.group_id, Kind.ALERT):
            self._outbox.remove(entry.key)
            if known.initiator != self._user.id:
                self._raise_deferred(self._last_resort(entry))
        else:
            self._raise_deferred(entry).may_have_arrived = True

    def make_way(self, alert: AlertRecord) -> None:
        """Someone else's alert has come on the group that this unsent one is for."""
        if alert.is_deferred and alert.raising:
            self._fall_back(alert, alert.raising, _ANOTHERS)
        else:
            self._participation.close(alert, Cause.ENDED, _ANOTHERS)

    def raise_again(self, alert: AlertRecord, why: str) -> None:
        """The server has lost it. Its ID may be among the damage, so it gets a new one."""
        group, before = alert.group, alert.raising
        is_as_raised = before is not None and before.for_emergency_label and not group.revision
        criteria = None if is_as_raised else group.criteria
        request = replace(
            before.request if before else AlertRequest(user=self._user.id),
            group_id=new_group_id(self._system),
            token=secrets.token_hex(16),
            existing=False,
            criteria=criteria,
            name=group.name,
            info=alert.info,
            location=None,
            place=alert.place,
        )
        fix = None if alert.place else alert.location
        entry = AlertEntry(request, self._user.now_s(), fix, criteria is None, True)
        alert.successor = self._raise_deferred(entry)
        self._participation.close(alert, Cause.OFFLINE, f"{why}, so it is raised again")

    def _enter(self, entry: AlertEntry) -> AlertRecord:
        user, request = self._user, entry.request
        alert = self._registry.open_service(request.group_id, Kind.ALERT)
        assert isinstance(alert, AlertRecord)
        alert.raising, alert.is_sent = entry, False
        alert.initiator, alert.initiator_name = user.id, user.unit.name
        alert.started_s, alert.reason = entry.raised_s, "you raised the alert"
        alert.info, alert.place = request.info, request.place
        alert.location = request.place or user.position.fix or entry.fix
        alert.group.name = alert.group.name or request.name or f"Emergency: {user.unit.name}"
        self._outbox.put(entry)
        self._participation.enter_unsent(alert)
        return alert

    def _raise_deferred(self, entry: AlertEntry) -> AlertRecord:
        alert = self._enter(entry)
        self._defer(alert, entry)
        return alert

    def _defer(self, alert: AlertRecord, entry: AlertEntry) -> None:
        if alert.state is ServiceState.UNSENT:
            alert.is_deferred = True
            self._spawn(self._keep_trying(alert, entry))

    async def _keep_trying(self, alert: AlertRecord, entry: AlertEntry) -> None:
        def is_due() -> bool:
            # The cancellation of an earlier alert on the same group goes first.
            is_behind = self._decisions.is_withdrawn(alert.group.id, Kind.ALERT)
            return alert.state is not ServiceState.UNSENT or (
                self._connection.is_up and not is_behind
            )

        while alert.state is ServiceState.UNSENT:
            await self._bus.until(is_due)
            try:
                if alert.state is ServiceState.UNSENT:
                    await self._attempt(alert, entry)
            except Refused as refused:
                if refused.reason not in _WORTH_WAITING and alert.state is ServiceState.UNSENT:
                    self._take_refusal(alert, entry, refused)
                elif self._connection.is_up:
                    await asyncio.sleep(RETRY_S)

    async def _attempt(self, alert: AlertRecord, entry: AlertEntry) -> None:
        user, request = self._user, entry.request
        request = replace(request, **self._requests.about(request.group_id))
        if entry.for_emergency_label and user.welcome:
            request = replace(request, criteria={"label": user.welcome.emergency_label})
        if entry.is_last_resort:
            request = replace(request, alias=None)
        if user.position.fix is None and entry.fix:
            age_s = max(0.0, user.now_s() - entry.fix.time_s)
            earlier = replace(ReportedFix(*astuple(entry.fix)), age_s=age_s, fixed=False)
            request = replace(request, location=earlier)
        elif request.location:  # The age that it states was true only when the alert was raised.
            request = replace(request, location=user.position.report())
        if (late_s := user.now_s() - entry.raised_s) > _LATE_S:
            info = f"Raised {_span(late_s)} ago, and held up. {request.info}"
            request = replace(request, info=info.rstrip()[:_MAX_INFO_CHARS])
        alert.may_have_arrived |= self._connection.is_open
        await self._requests.request(request)

    def _take_refusal(self, alert: AlertRecord, entry: AlertEntry, refused: Refused) -> None:
        # The first release knows no tokens, and nobody else could have drawn the same ID.
        is_first_release = not (self._user.welcome and self._user.welcome.features)
        is_own_id = refused.reason == "group_id_taken" and entry.has_random_id and is_first_release
        if is_own_id or refused.reason == "ended":
            alert.is_sent = True
            reason = "the emergency is over (while you were away)"
            self._participation.close(alert, Cause.ENDED, reason)
        elif entry.is_last_resort:
            self._participation.close(alert, Cause.ENDED, refused.text)
        else:
            self._fall_back(alert, entry, refused.text)

    def _fall_back(self, alert: AlertRecord, entry: AlertEntry, why: str) -> None:
        alert.successor = self._raise_deferred(self._last_resort(entry))
        reason = f"{why.rstrip('.')}. It goes to the emergency label instead"
        self._participation.close(alert, Cause.OFFLINE, reason)

    def _last_resort(self, entry: AlertEntry) -> AlertEntry:
        """Its names follow from the first one's, in case a kill has this done a second time."""
        digest = hashlib.sha256(f"last resort {entry.request.token}".encode()).hexdigest()
        request = replace(
            entry.request,
            group_id=f"sip:adhoc-{digest[32:48]}@{self._system}",
            token=digest[:32],
            existing=False,
            criteria=None,
            preconfigured=None,
        )
        return replace(
            entry,
            request=request,
            for_emergency_label=True,
            has_random_id=True,
            is_last_resort=True,
        )


def _span(seconds: float) -> str:
    if seconds < 2 * 3600:
        return f"{seconds // 60:.0f} minutes"
    return f"{seconds // 3600:.0f} hours" if seconds < 2 * 86400 else f"{seconds // 86400:.0f} days"
