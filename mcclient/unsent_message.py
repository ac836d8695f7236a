"""A message in the outbox."""

from pathlib import Path

from mcclient.core.records import UnsentMessageRecord
from mcclient.core.unsent_messages import UnsentMessages
from mcclient.protocol.messages.data import Pin
from mcclient.protocol.refusal import Refusal
from mcclient.view import Shown, View


class UnsentMessage(View[UnsentMessageRecord]):
    """It stays in `Client.unsent_messages` until the server has it, or it is discarded."""

    group_id = Shown[str]()
    group_name = Shown[str]()
    path = Shown[Path | None]()
    """Its file, which is read when it is sent."""
    progress = Shown[tuple[int, int] | None]()
    """The bytes of that file that have gone, and the total."""
    problem = Shown[Refusal | None]()
    """Why it cannot be delivered. It is not tried again unasked."""

    def __init__(self, record: UnsentMessageRecord, messages: UnsentMessages) -> None:
        super().__init__(record)
        self._messages = messages

    def __repr__(self) -> str:
        return f"<UnsentMessage to {self.group_id} {self.text!r}>"

    @property
    def text(self) -> str:
        return draft.content.text if (draft := self._record.draft) else ""

    @property
    def pin(self) -> Pin | None:
        return draft.content.pin if (draft := self._record.draft) else None

    @property
    def is_waiting(self) -> bool:
        """For the connection, or for its group to resume, as opposed to being on its way."""
        return self.problem is None and not self._messages.is_due(self._record)

    def retry(self) -> None:
        """After a `problem`. If the server has had it all along, nobody gets it twice."""
        self._messages.retry(self._record)

    def discard(self) -> None:
        self._messages.discard(self._record)
