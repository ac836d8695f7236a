"""What the radio model uses of a `Client`."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from mcclient.alert import Alert
from mcclient.burst import Burst
from mcclient.call import Call
from mcclient.data_session import DataSession
from mcclient.events import Event
from mcclient.group import Group
from mcclient.protocol.messages.session import Welcome
from mcclient.protocol.rights import Right
from mcclient.service import Service


class RadioClient(Protocol):
    id: str
    calls: Mapping[str, Call]
    alerts: Mapping[str, Alert]
    groups: Mapping[str, Group]

    @property
    def connected(self) -> bool: ...

    @property
    def labels(self) -> Mapping[str, Any]: ...

    @property
    def server(self) -> Welcome | None: ...

    @property
    def selected_call(self) -> Call | None: ...

    def select_call(self, call: Call | None) -> None: ...

    def may(self, right: Right) -> bool: ...

    def subscribe(self, callback: Callable[[Event], object]) -> Callable[[], None]: ...

    async def until(self, condition: Callable[[], object]) -> None: ...

    def press(self, *, microphone: bool | None = None) -> Burst: ...

    async def start_call(
        self, *, group: str = ..., request_floor: bool | Burst, join_running: bool = ...
    ) -> Call: ...

    async def start_data_session(self, *, group_id: str | None) -> DataSession: ...

    async def join(self, group_id: str) -> Service: ...
