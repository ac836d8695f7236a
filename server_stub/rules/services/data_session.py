"""An ad hoc group data session: TS 23.282 7.17. The messages themselves are the group's."""

from mcclient.protocol.messages.services import Kind
from server_stub.rules.services.service import Service


class DataSession(Service):
    kind = Kind.DATA
