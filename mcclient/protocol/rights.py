"""What a user may do, after the user profile flags of TS 24.484."""

import enum

from mcclient.protocol.media import CallType


class Right(enum.StrEnum):
    CALL = "call"
    PARTICIPATE = "participate"
    EMERGENCY_CALL = "emergency-call"
    IMMINENT_PERIL_CALL = "imminent-peril-call"
    BROADCAST_CALL = "broadcast-call"
    DATA_SESSION = "data-session"
    ALERT = "alert"
    CALL_ALERT_GROUP = "call-alert-group"
    SEE_PARTICIPANTS = "see-participants"
    MODIFY_OWN = "modify-own"
    """Change the criteria and participants of groups that the user started."""
    MODIFY_ANY = "modify-any"
    """Change and end any group."""
    CANCEL_ANY_ALERT = "cancel-any-alert"
    MONITOR = "monitor"
    """List and join every running group, and read timelines."""
    LOCATE = "locate"
    """See positions and write location criteria."""
    EDIT_LABELS = "edit-labels"
    PREEMPT = "preempt"
    ENROL_PHONES = "enrol-phones"


USER_RIGHTS = frozenset(
    {
        Right.CALL,
        Right.PARTICIPATE,
        Right.EMERGENCY_CALL,
        Right.IMMINENT_PERIL_CALL,
        Right.BROADCAST_CALL,
        Right.DATA_SESSION,
        Right.ALERT,
        Right.CALL_ALERT_GROUP,
        Right.SEE_PARTICIPANTS,
        Right.MODIFY_OWN,
    }
)
DISPATCHER_RIGHTS = USER_RIGHTS | {
    Right.MODIFY_ANY,
    Right.CANCEL_ANY_ALERT,
    Right.MONITOR,
    Right.LOCATE,
    Right.EDIT_LABELS,
    Right.PREEMPT,
    Right.ENROL_PHONES,
}
"""By name, so that a new right goes to nobody until that is decided."""

_TO_START = {"call": Right.CALL, "alert": Right.ALERT, "data": Right.DATA_SESSION}
"""By `Kind`, which is not imported: it brings in geometry, and would slow every command."""
_FOR_CALL_TYPE = {
    CallType.BROADCAST: Right.BROADCAST_CALL,
    CallType.IMMINENT_PERIL: Right.IMMINENT_PERIL_CALL,
    CallType.EMERGENCY: Right.EMERGENCY_CALL,
}
DENIABLE_TO_PARTNERS = (*_TO_START.values(), *_FOR_CALL_TYPE.values())


def rights_to_start(kind: str, call_type: CallType) -> tuple[Right, ...]:
    special = _FOR_CALL_TYPE.get(call_type)
    return (_TO_START[kind], special) if special else (_TO_START[kind],)
