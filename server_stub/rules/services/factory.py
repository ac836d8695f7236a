"""Makes each kind of service, so that a group need not know what they use."""

from mcclient.protocol.messages.services import Kind
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.notify_limiter import NotifyLimiter
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.records import ServiceRecord
from server_stub.rules.directory.users import Directory
from server_stub.rules.services.alert import Alert
from server_stub.rules.services.call import Call
from server_stub.rules.services.call_registry import CallRegistry
from server_stub.rules.services.data_session import DataSession
from server_stub.rules.services.group_state import GroupState, ServiceOwner
from server_stub.rules.services.service import Service
from server_stub.rules.speech.catch_up import CatchUp


class ServiceFactory:
    def __init__(
        self,
        clock: Clock,
        outbox: Outbox,
        directory: Directory,
        calls: CallRegistry,
        catch_up: CatchUp,
        leave_timeout_s: float,
    ) -> None:
        self._shared = clock, outbox, directory, NotifyLimiter(), leave_timeout_s
        self._calls, self._catch_up = calls, catch_up

    def make(self, record: ServiceRecord, group: GroupState, owner: ServiceOwner) -> Service:
        match record.kind:
            case Kind.CALL:
                return Call(record, group, owner, *self._shared, self._calls, self._catch_up)
            case Kind.ALERT:
                return Alert(record, group, owner, *self._shared)
            case _:
                return DataSession(record, group, owner, *self._shared)
