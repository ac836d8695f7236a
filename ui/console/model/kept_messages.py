"""The messages that this console has had, kept past the end of their groups. No Qt.

Others are fetched from the server, which one of the first release cannot serve.
"""

from collections import deque

from mcclient import Client, Message, TimelineEntry, events

MOST_MESSAGES = 10_000


class KeptMessages:
    def __init__(self, me: Client) -> None:
        self._kept: deque[tuple[str, Message]] = deque(maxlen=MOST_MESSAGES)
        for group_id, service in {**me.calls, **me.data_sessions}.items():
            self._kept.extend((group_id, message) for message in service.messages)

    def handle(self, event: events.Event) -> None:
        if isinstance(event, events.MessageReceived):
            self._kept.append((event.group.id, event.message))

    def find(self, entry: TimelineEntry) -> Message | None:
        """The message that an entry tells of. A server of the first release gives only its time."""
        number = entry.details.get("number")
        for group_id, message in reversed(self._kept):
            is_same = message.number == number if number else message.time_s == entry.time_s
            if is_same and (group_id, message.sender) == (entry.group_id, entry.user):
                return message
        return None
