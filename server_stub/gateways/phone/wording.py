"""What a phone's user is told about the things that happen to them."""

from typing import Any

from mcclient import Alert, Call, Cause, Refused, Service, events
from mcclient.internal import Alerts, AlertStage, AlertTarget, Target

_CANNOT_DECRYPT = "is encrypted end to end, so a phone cannot join it. Use the desktop app."


def explain(refused: Refused) -> str:
    """The library's own words speak of profiles and keys, which a phone does not have."""
    return f"That group {_CANNOT_DECRYPT}" if refused.reason == "no_key" else refused.text


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "!", "?")) or not text else ".")


def target_name(target: Target | None) -> str:
    return "Everyone alerted" if isinstance(target, AlertTarget) else target.name if target else ""


def notice(event: events.Event, user: str, alerts: Alerts) -> dict[str, Any] | None:
    """A `tone` is played, and a `text` stays until dismissed or replaced under its `key`."""
    match event:
        case events.Joined(Call() as call) if call.initiator != user:
            return {"tone": "emergency" if call.call_type == "emergency" else "joined"}
        case events.Joined(Alert() as alert):
            return {"key": _key(alert), "text": ""}
        case events.Left(Alert() as alert):
            stage = alerts.stage(alert)
            return {
                "key": _key(alert),
                "text": sentence(_after_alert(alert, stage, user)),
                "level": "info" if stage is AlertStage.OVER else "warning",
                "tone": None if alert.initiator == user else "left",
            }
        case events.Left(service, Cause.DECLINED) if service.group.encrypted:
            text = f"“{service.name}” {_CANNOT_DECRYPT}"
            return {"key": service.group_id, "text": text, "level": "warning", "tone": "denied"}
        case events.Left(Call(), cause) if cause not in (Cause.HUNG_UP, Cause.DECLINED):
            return {"tone": "left"}
        case events.Notice(reason, text) if reason != "no_key":
            return {"key": reason, "text": text, "level": "warning"}
    return None


def _key(service: Service) -> str:
    return f"{service.kind} {service.group_id}"


def _after_alert(alert: Alert, stage: AlertStage, user: str) -> str:
    who = alert.name_of(alert.initiator)
    if stage is AlertStage.NEVER_SENT:
        return f"Your alert was not sent: {alert.reason}"
    if alert.initiator == user:
        return f"Your alert has ended: {alert.reason}"
    if stage is AlertStage.OVER:
        return f"{who}: {alert.reason}"
    if stage is AlertStage.LEFT_AREA:
        return f"You left the area. The emergency of {who} goes on"
    return f"You are no longer alerted: {alert.reason}. The emergency of {who} may go on"
