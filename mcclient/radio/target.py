"""Where the talk key goes: the kinds of target, and the rules that pick one. No I/O."""

from collections.abc import Awaitable, Callable, Collection, Iterator, Mapping
from dataclasses import dataclass

from mcclient.burst import Burst
from mcclient.call import Call
from mcclient.group import Group

DISPATCH = "Dispatch"


@dataclass(frozen=True)
class CallTarget:
    """A call that this user is in. For every other target, a press starts or joins one."""

    call: Call

    @property
    def name(self) -> str:
        return self.call.name


@dataclass(frozen=True)
class GroupTarget:
    group: Group

    @property
    def name(self) -> str:
        return self.group.name


@dataclass(frozen=True)
class AlertTarget(GroupTarget):
    """Everyone whom this user's own alert has reached."""


@dataclass(frozen=True)
class LabelTarget:
    name: str


@dataclass(frozen=True)
class UserTarget:
    name: str
    user: str


@dataclass(frozen=True)
class DraftTarget:
    """A group that is being made on the screen. Only its maker knows how to start its call."""

    name: str
    start: Callable[[Burst], Awaitable[Call]]


Target = CallTarget | GroupTarget | LabelTarget | UserTarget | DraftTarget


@dataclass(frozen=True)
class Situation:
    """All that the rules may look at."""

    calls: Mapping[str, Call]
    selected_call: Call | None = None
    choice: Target | None = None
    own_alert: Group | None = None
    """The group of this user's alert, once the server has it, if they may talk to it."""
    default: LabelTarget | UserTarget | None = None
    labels: Collection[str] = ()
    at_console: bool = False
    """A console's alerts are about other people, and it has no one to call by default."""


def _choice(situation: Situation) -> Target | None:
    return situation.choice


def _own_emergency(situation: Situation) -> Target | None:
    if situation.own_alert is None or situation.at_console:
        return None
    return AlertTarget(situation.own_alert)


def _call_in_front(situation: Situation) -> Target | None:
    return CallTarget(situation.selected_call) if situation.selected_call else None


def _default(situation: Situation) -> Target | None:
    default = situation.default
    is_gone = isinstance(default, LabelTarget) and default.name not in situation.labels
    return None if is_gone else default


def _dispatch(situation: Situation) -> Target | None:
    return None if situation.at_console else LabelTarget(DISPATCH)


RULES = (_own_emergency, _choice, _call_in_front, _default, _dispatch)


def targets(situation: Situation) -> Iterator[Target]:
    """What each rule that applies gives, in order. The talk key goes to the first."""
    for rule in RULES:
        target = rule(situation)
        if isinstance(target, GroupTarget) and target.group.id in situation.calls:
            yield CallTarget(situation.calls[target.group.id])
        elif target:
            yield target
