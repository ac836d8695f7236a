"""The events that someone answers for, as entries of the audit log."""

from mcclient.criteria import describe
from server_stub.reporting.timeline import NameOf, service_name, word
from server_stub.rules.base import events
from server_stub.rules.base.events import Report
from server_stub.store.audit import AuditEntry

_EDITS = {
    events.CriteriaChanged: "change criteria",
    events.ParticipantsChanged: "change participants",
    events.Renamed: "rename group",
}


def audit_entry(report: Report, name_of: NameOf) -> AuditEntry | None:
    if report.user is None:
        return None
    event, subject, detail = report.event, report.group_id, report.group_name
    match event:
        case events.ServiceStarted(criteria=criteria):
            action = f"start {service_name(event)}"
            detail = describe(criteria, name_of) if criteria else ""
        case events.ServiceEnded(service):
            action = f"end {service.noun}"
        case events.MonitorJoined():
            action = "listen in"
        case events.LabelChanged(subject, criteria):
            action, detail = "edit label", describe(criteria, name_of) if criteria else "deleted"
        case events.OfferAccepted():
            action = "offer group"
        case events.OfferRefused(text=detail):
            action = "refused"
        case _ if type(event) in _EDITS and (worded := word(event, name_of)):
            action, detail = _EDITS[type(event)], worded[1]
        case _:
            return None
    return AuditEntry(report.time_s, report.user, action, subject, detail)
