"""A primary's call as a partner fans it out: one stream in, and our own key to our own users."""

from mcclient.protocol.media import CallKey, CallMedia, CallType
from server_stub.media import interface as media
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.directory.users import Person
from server_stub.rules.services.call_registry import CallRegistry


class RemoteCall:
    def __init__(
        self,
        outbox: Outbox,
        calls: CallRegistry,
        group_id: str,
        link: str,
        source: CallMedia,
        call_type: CallType,
    ) -> None:
        self._outbox, self._calls = outbox, calls
        self.source_no = source.call_no
        self._newest_key = max(key.number for key in source.keys)
        self._call_type = call_type
        self._call_no = calls.open(self._take_media_event)
        self.holders: set[str] = set()
        """Those who were given our key."""
        self.initiator = ""
        self.keys = calls.make_keys(group_id, self._call_no, source.queueing, self.holders.copy)
        upstream = media.Upstream(link, source.call_no, source.keys)
        outbox.command_media(
            media.OpenCall(
                self._call_no, self.keys.current, call_type, source.queueing, upstream=upstream
            ),
            media.StartMedia(self._call_no),
        )

    def take_key(self, key: CallKey) -> None:
        if key.number > self._newest_key:
            self._newest_key = key.number
            self._outbox.command_media(media.AddUpstreamKey(self._call_no, key))

    def join(self, person: Person) -> None:
        if person.id in self.holders:
            may_talk = self._call_type is not CallType.BROADCAST or person.id == self.initiator
            self._outbox.command_media(
                media.AddParticipant(self._call_no, person.id, may_talk=may_talk)
            )

    def drop(self, user: str) -> None:
        if user in self.holders:
            self.holders.remove(user)
            self._outbox.command_media(media.RemoveParticipant(self._call_no, user))
            self.keys.replace_soon()

    def close(self) -> None:
        self.keys.close()
        self._calls.close(self._call_no)
        self._outbox.command_media(media.CloseCall(self._call_no))

    def _take_media_event(self, event: media.CallEvent) -> None:
        if isinstance(event, media.KeyExhausted):
            self.keys.replace_soon()
