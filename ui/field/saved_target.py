"""Remembers the label or person that the user chose to call, from one run to the next."""

from mcclient.internal import LabelTarget, UserTarget
from ui.link.client_link import ClientLink


def restore_target(link: ClientLink) -> None:
    saved: list[object] = link.settings.get(_key(link), [])
    match saved:
        case [str() as name, str() as user]:
            link.talk_key.set_default(UserTarget(name, user))
        case [str() as label, None]:
            link.talk_key.set_default(LabelTarget(label))


def choose_target(link: ClientLink, target: LabelTarget | UserTarget) -> None:
    user = target.user if isinstance(target, UserTarget) else None
    link.settings.set(_key(link), [target.name, user])
    link.talk_key.set_default(target)
    link.talk_key.choose(target)


def _key(link: ClientLink) -> str:
    return f"field.target.{link.me.id}"
