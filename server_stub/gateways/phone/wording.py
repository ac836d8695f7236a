"""What a phone's user is told about the things that happen to them."""

from typing import Any

from mcclient import Alert, Call, Cause, Refused, events
from mcclient.internal import AlertEndings, AlertStage, AlertTarget, Ending, Target

OVER_KEY = "over"
_CANNOT_DECRYPT = "is encrypted end to end, so a phone cannot join it. Use the desktop app."


def explain(refused: Refused) -> str:
    """The library's own words speak of profiles and keys, which a phone does not have."""
    return f"That group {_CANNOT_DECRYPT}" if refused.reason == "no_key" else refused.text


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "!", "?")) or not text else ".")


def target_name(target: Target | None) -> str:
    return "Everyone alerted" if isinstance(target, AlertTarget) else target.name if target else ""


def notice(event: events.Event, user: str) -> dict[str, Any] | None:
    """A `tone` is played, and a `text` stays until dismissed or replaced under its `key`."""
    match event:
        case events.Joined(Call() as call) if call.initiator != user:
            return {"tone": "emergency" if call.call_type == "emergency" else "joined"}
        case events.Left(Alert() as alert) if alert.initiator != user:
            return {"tone": "left"}
        case events.Left(service, Cause.DECLINED) if service.group.encrypted:
            text = f"“{service.name}” {_CANNOT_DECRYPT}"
            return {"key": service.group_id, "text": text, "level": "warning", "tone": "denied"}
        case events.Left(Call(), cause) if cause not in (Cause.HUNG_UP, Cause.DECLINED):
            return {"tone": "left"}
        case events.Notice(reason, text) if reason != "no_key":
            return {"key": reason, "text": text, "level": "warning"}
    return None


def ending_key(ending: Ending) -> str:
    return OVER_KEY if ending.stage is AlertStage.OVER else f"alert {ending.alert.group_id}"


def ending_notices(endings: AlertEndings, user: str) -> dict[str, str]:
    """The texts by key. All that are over share one, so that a page can be rid of them at once."""
    texts: dict[str, list[str]] = {OVER_KEY: []} if endings.is_any_live else {}
    for ending in endings.shown:
        texts.setdefault(ending_key(ending), []).append(sentence(_after_alert(*ending, user)))
    return {key: " ".join(sentences) for key, sentences in texts.items()}


def _after_alert(alert: Alert, stage: AlertStage, user: str) -> str:
    who, why = alert.name_of(alert.initiator), alert.reason
    is_own = alert.initiator == user
    if stage is AlertStage.NEVER_SENT:
        return f"Your alert was not sent: {why}"
    if stage is AlertStage.RAISED_AGAIN:
        return f"Your alert stands. {sentence(why)}"
    if stage is AlertStage.CANCELLED:
        return "Your own alert was cancelled"
    if stage is AlertStage.OVER:
        return f"Your alert has ended: {why}" if is_own else f"Alert from {who}: {why}"
    if is_own:
        return f"Your alert may still stand, but not on this device. {sentence(why)}"
    if stage is AlertStage.LEFT_AREA:
        return f"You left the area. The emergency of {who} goes on"
    return f"You are no longer alerted: {why}. The emergency of {who} may go on"
