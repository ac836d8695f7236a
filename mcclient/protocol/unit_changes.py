"""Several `UnitsNotify` as one, so that only each unit's latest position waits for a slow link."""

from mcclient.criteria.unit import Unit
from mcclient.protocol.messages import codec
from mcclient.protocol.messages.session import UnitsNotify


class UnitChanges:
    def __init__(self, frame: bytes) -> None:
        self._changed: dict[str, Unit] = {}
        self._gone: set[str] = set()
        self._offline: set[str] = set()
        self._is_complete = False
        self.add(frame)

    def add(self, frame: bytes) -> None:
        """From the frame, since the units in the message itself go on changing."""
        notify = codec.FROM_SERVER.decode(frame)
        assert isinstance(notify, UnitsNotify)
        if notify.complete:
            self._changed, self._gone, self._offline, self._is_complete = {}, set(), set(), True
        changed = {unit.id: unit for unit in notify.changed}
        for user in notify.gone:
            self._changed.pop(user, None)
        self._changed.update(changed)
        self._gone.update(notify.gone)
        self._gone.difference_update(changed)
        self._offline.difference_update(changed, notify.gone)
        self._offline.update(notify.offline)

    def frame(self) -> bytes:
        """It has waited, so it does not tell the time."""
        changed, gone = tuple(self._changed.values()), () if self._is_complete else self._gone
        return codec.encode(
            UnitsNotify(changed, tuple(gone), tuple(self._offline), self._is_complete)
        )
