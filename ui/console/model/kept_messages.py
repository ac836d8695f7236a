"""The messages that this console has had, kept past the end of their groups. No Qt."""

from collections import deque

from mcclient import Client, Message, TimelineEntry, events

MOST_MESSAGES = 10_000
_SAME_TIME_S = 1.0


class KeptMessages:
    def __init__(self, me: Client) -> None:
        self._kept: deque[tuple[str, Message]] = deque(maxlen=MOST_MESSAGES)
        for group_id, service in {**me.calls, **me.data_sessions}.items():
            self._kept.extend((group_id, message) for message in service.messages)

    def handle(self, event: events.Event) -> None:
        if isinstance(event, events.MessageReceived):
            self._kept.append((event.group.id, event.message))

    def find(self, entry: TimelineEntry) -> Message | None:
        """The message that an entry tells of. Entries carry no message's number."""

        def gap_s(message: Message) -> float:
            return abs(message.time_s - entry.time_s)

        near = [
            message
            for group_id, message in self._kept
            if (group_id, message.sender) == (entry.group_id, entry.user)
            and gap_s(message) < _SAME_TIME_S
        ]
        named = [each for each in near if each.file and each.file.name in entry.text]
        return min(named or near, key=gap_s, default=None)
