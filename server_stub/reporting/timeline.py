"""Each event as a timeline entry: its sentence, and its details for programs."""

from collections.abc import Callable
from typing import Any

import msgspec

from mcclient.criteria import describe
from mcclient.protocol.media import CallType
from mcclient.protocol.messages.session import EntryKind, TimelineEntry
from server_stub.rules.base import events
from server_stub.rules.base.events import Event, Report

NameOf = Callable[[str], str]


def timeline_entry(report: Report, name_of: NameOf) -> TimelineEntry | None:
    """None for an event that is no part of a group's timeline."""
    event = report.event
    if (worded := word(event, name_of)) is None:
        return None
    return TimelineEntry(
        report.time_s,
        report.group_id,
        report.group_name,
        worded[0],
        report.user,
        report.user_name,
        worded[1],
        event.recording if isinstance(event, events.Spoke) else None,
        details=_details(event, name_of),
    )


def word(event: Event, name_of: NameOf) -> tuple[EntryKind, str] | None:
    match event:
        case events.Joined(service, reason):
            return EntryKind.JOIN, f"joined the {service.noun}: {reason}"
        case events.Left(service, _, reason):
            return EntryKind.LEAVE, f"left the {service.noun}: {reason}"
        case events.NotJoined(_, _, reason):
            return EntryKind.LEAVE, f"did not join: {reason}"
        case events.Spoke(interrupted=True):
            return EntryKind.BURST, "was speaking when the server stopped"
        case events.Spoke(duration_s, _, late):
            how = " while cut off, and it was delivered late" if late else ""
            return EntryKind.BURST, f"spoke for {duration_s:.1f} s{how}"
        case events.MessageSent():
            return EntryKind.MESSAGE, _message(event)
        case events.Acknowledged():
            return EntryKind.ACKNOWLEDGE, "acknowledged the alert"
        case events.ServiceStarted(_, _, info, criteria):
            about = info or (describe(criteria, name_of) if criteria else "by list")
            return EntryKind.START, f"started the {service_name(event)}: {about}"
        case events.ServiceEnded(service, _, reason):
            return EntryKind.END, f"The {service.noun} ended: {reason}"
        case events.CriteriaChanged(_, criteria):
            return EntryKind.EDIT, f"set the criteria to: {describe(criteria, name_of)}"
        case events.LabelApplied():
            return EntryKind.EDIT, "A label that the group depends on was changed"
        case events.ParticipantsChanged(added, removed, cleared):
            parts = (("added", added), ("removed", removed), ("left to the criteria", cleared))
            text = "; ".join(f"{verb} {', '.join(map(name_of, who))}" for verb, who in parts if who)
            return EntryKind.EDIT, text or "changed nobody"
        case events.Renamed(name):
            return EntryKind.EDIT, f"named the group {name}"
    return None


def service_name(started: events.ServiceStarted) -> str:
    if started.call_type is CallType.NORMAL:
        return started.service.noun
    return f"{started.call_type.replace('_', ' ')} call"


def _message(sent: events.MessageSent) -> str:
    if sent.encrypted:
        return "sent an encrypted message"
    if sent.file_name is not None:
        return f"sent the file {sent.file_name} {sent.text}".rstrip()
    if sent.pin:
        return f"sent the place {sent.pin.lat:.5f}, {sent.pin.lon:.5f} {sent.text}".rstrip()
    return f"wrote: {sent.text}"


def _details(event: Event, name_of: NameOf) -> dict[str, Any]:
    if isinstance(event, events.ServiceStarted | events.CriteriaChanged) and event.criteria:
        # In words: a boundary can be megabytes, and not every reader may see positions.
        event = msgspec.structs.replace(event, criteria=describe(event.criteria, name_of))
    return dict(msgspec.to_builtins(event))
