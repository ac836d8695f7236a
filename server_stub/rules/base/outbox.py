"""What the rules want done. The runner takes it at the end of each turn of its loop."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from mcclient.protocol.messages.base import Message
from mcclient.protocol.messages.services import Kind
from mcclient.protocol.refusal import Refusal
from server_stub.media.interface import Command
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.events import Event, Report
from server_stub.rules.base.records import GroupSnapshot
from server_stub.rules.base.store_requests import PendingRequest, StoreRequest


class Wake(NamedTuple):
    """A notification of a call or an alert, for these users' phones."""

    users: tuple[str, ...]
    kind: Kind
    group_id: str
    name: str
    """Empty for a partner's group."""
    by: str


class Effects(NamedTuple):
    deliveries: list[tuple[tuple[str, ...], Message]]
    """In order. A recipient is a user's ID or the name of a partner link."""
    media: list[Command]
    reports: list[Report]
    recordings: list[tuple[str, list[bytes]]]
    saves: list[GroupSnapshot]
    store_requests: list[PendingRequest]
    wakes: list[Wake]


class Outbox:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._effects = Effects([], [], [], [], [], [], [])
        self._saves: dict[str, Callable[[], GroupSnapshot]] = {}

    @property
    def is_empty(self) -> bool:
        return not (self._saves or any(self._effects))

    @property
    def has_store_requests(self) -> bool:
        return bool(self._effects.store_requests)

    def send(self, recipient: str, message: Message) -> None:
        self._effects.deliveries.append(((recipient,), message))

    def broadcast(self, recipients: Collection[str], message: Message) -> None:
        if recipients:
            self._effects.deliveries.append((tuple(recipients), message))

    def command_media(self, *commands: Command) -> None:
        self._effects.media.extend(commands)

    def report(
        self, event: Event, user: str | None, user_name: str = "", group: tuple[str, str] = ("", "")
    ) -> None:
        """`group` is an ID and a name."""
        self._effects.reports.append(Report(self._clock.wall_s, event, user, user_name, *group))

    def report_earlier(self, report: Report) -> None:
        self._effects.reports.append(report)

    def wake(self, wake: Wake) -> None:
        self._effects.wakes.append(wake)

    def keep_recording(self, name: str, frames: list[bytes]) -> None:
        self._effects.recordings.append((name, frames))

    def save(self, group_id: str, snapshot: Callable[[], GroupSnapshot]) -> None:
        """The snapshot is made once, after the last change of this turn."""
        self._saves[group_id] = snapshot

    def ask_store(
        self,
        request: StoreRequest,
        on_answer: Callable[[Any], object],
        on_failure: Callable[[Refusal], object],
    ) -> None:
        self._effects.store_requests.append(PendingRequest(request, on_answer, on_failure))

    def take(self) -> Effects:
        effects, self._effects = self._effects, Effects([], [], [], [], [], [], [])
        if self._saves:
            saves, self._saves = self._saves, {}
            effects.saves.extend(snapshot() for snapshot in saves.values())
        return effects
