"""What the talk key's target is called on the screen."""

from mcclient import Kind
from mcclient.internal import AlertTarget, GroupTarget, Target
from ui.wording import translate


def target_name(target: Target | None) -> str:
    if isinstance(target, AlertTarget):
        return translate("TalkKey", "Everyone alerted")
    if isinstance(target, GroupTarget) and Kind.CALL in target.group.counts:
        return translate("TalkKey", "Join {}").format(target.name)
    return target.name if target else ""
