"""Building and sending the requests that start a call, alert or data session."""

from collections.abc import Iterable
from typing import Any

from msgspec.structs import replace

from mcclient import events
from mcclient.alert import Alert
from mcclient.burst import Burst
from mcclient.core.registry import Start
from mcclient.core.session import Location, Session
from mcclient.criteria.identifiers import new_group_id, qualify, system_of
from mcclient.protocol.e2ee.group_cipher import key_name
from mcclient.protocol.messages.alerts import AlertRequest
from mcclient.protocol.messages.services import Kind, StartRequest
from mcclient.protocol.refusal import Refused
from mcclient.service import CriteriaLike, Service, ServiceState, criteria_json, user_ids

_DEFAULT_GROUP = "default"


def target(
    session: Session,
    criteria: CriteriaLike | None,
    participants: Iterable[str] | None,
    group: str | None,
    group_id: str | None,
    name: str,
    preconfigured: str | None,
    location: Location | None,
) -> dict[str, Any]:
    """The elements that say whom a request is for."""
    if (criteria is not None) + (participants is not None) + (group is not None) != 1:
        raise Refused("bad_request", "Give exactly one of criteria, participants and group.")
    if group and group_id:
        raise Refused("bad_request", "group_id is for a new group, and group for a running one.")
    if fix := session.fix_of(location):
        session.remember_fix(fix)
    return session.about(group or group_id or "") | {
        "existing": group is not None,
        "participants": None if participants is None else user_ids(participants),
        "criteria": criteria_json(criteria),
        "name": name,
        "preconfigured": preconfigured,
        "location": fix,
    }


def choose_key(session: Session, elements: dict[str, Any], encrypted: bool | None) -> str | None:
    """Unless told otherwise, encrypt wherever the profile has the preconfigured group's key."""
    group = session.registry.groups.get(elements["group_id"]) if elements["existing"] else None
    name = group.preconfigured if group else elements["preconfigured"] or _DEFAULT_GROUP
    names = [key_name(key) for key in session.profile.keys.get(name, ())]
    if group and (group.encrypted or group.counts.keys() - {Kind.ALERT}):
        if not group.encrypted and encrypted:
            raise Refused("encryption_mismatch", "That group is already running in the clear.")
        if group.encrypted and group._key_id not in names:
            raise Refused("no_key", f"This profile lacks that group's key for “{name}”.")
        return group._key_id
    offered = session.welcome.preconfigured if session.welcome else ()
    required = any(each.encrypted for each in offered if each.name == name)
    if encrypted is False or not (encrypted or required or names):
        return None
    if not names:
        raise Refused(
            "no_key", f"This profile has no end-to-end key for “{name}”. Add one with `mcctl key`."
        )
    return names[-1]


async def start(session: Session, request: StartRequest, burst: Burst | None = None) -> Service:
    number = session.connection.number()
    pending = session.registry.starts[number] = Start(request.key_id, burst)
    try:
        await session.request(replace(request, request=number))
    finally:
        del session.registry.starts[number]
    if pending.service is None:
        raise Refused("server_error", "The server's response described nothing.")
    return pending.service


async def raise_alert(session: Session, request: AlertRequest, from_button: bool) -> Alert:
    """The client names the group, so that sending again can never raise a second alert."""
    system = system_of(session.id)
    group_id = qualify(request.group_id, system) if request.group_id else new_group_id(system)
    if session.registry.find(group_id, Kind.ALERT):
        raise Refused("group_id_taken", f"There is already an alert on {group_id}.")
    alert = session.registry.open(group_id, Kind.ALERT)
    assert isinstance(alert, Alert)
    alert.state = ServiceState.UNSENT
    alert._request, alert._is_from_button = request, from_button
    alert.initiator, alert.initiator_name = session.id, session.unit.name
    alert.started_s, alert.reason = session.now_s(), "you raised the alert"
    alert.info, alert.location = request.info, request.location or session.fix
    alert.group.name = alert.group.name or request.name or f"Emergency: {session.unit.name}"
    session.registry.update(alert)
    session.emit(events.Joined(alert, alert.reason))
    await session.send_alert(alert)
    return alert
