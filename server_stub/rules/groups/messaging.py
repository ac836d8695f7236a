"""A group's messages, which everyone in its call or data session shares."""

from collections.abc import Callable, Collection

from mcclient.membership.membership import Changes
from mcclient.protocol.messages.data import (
    Content,
    DispositionReport,
    MessagesNotify,
    Payload,
    Receipt,
    ReceiptsNotify,
    StoredMessage,
)
from mcclient.protocol.messages.services import Cause
from mcclient.protocol.messages.session import Notice
from mcclient.protocol.refusal import Refusal
from server_stub.rules.base.clock import Clock
from server_stub.rules.base.events import MessageSent
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.store_requests import FindMessage, ReadMessages, StoreMessage
from server_stub.rules.directory.users import Directory, Person
from server_stub.rules.services.group_state import GroupState, ServiceOwner
from server_stub.rules.services.service import Service

PAGE_MESSAGES = 100
_RECEIPT_BATCH_S = 0.05
_ENDED = Refusal("no_such_group", "That group ended before the message could be delivered.")


class Messaging:
    def __init__(
        self,
        group: GroupState,
        services: Collection[Service],
        last_message: int,
        owner: ServiceOwner,
        clock: Clock,
        outbox: Outbox,
        directory: Directory,
    ) -> None:
        self._group, self._services, self._owner = group, services, owner
        self._clock, self._outbox, self._directory = clock, outbox, directory
        self._record = group.record.conversation
        self._last = last_message
        self._behind: dict[str, int | ReadMessages] = {}
        """Those still being sent the history: the last number sent, or the page being read."""
        self._new_receipts: dict[str, Receipt] = {}

    def includes(self, user: str) -> bool:
        return any(each.has_messages and each.is_in(user) for each in self._services)

    def entitled_since(self, user: str) -> int | None:
        """The user may read the messages numbered above this."""
        return self._record.since.get(user)

    def admit(self, changes: Changes) -> None:
        since = 0 if self._group.preconfigured.history else self._last
        for user, why in changes.items():
            if why is None:
                self._record.since.setdefault(user, since)

    def dismiss(self, changes: Changes) -> None:
        """Spares a talker who is finishing, and those who may be back for what they missed."""
        for user, why in changes.items():
            if why and why.cause is not Cause.OFFLINE and not self.includes(user):
                self.forget(user)

    def dismiss_absent(self) -> None:
        """After an edit, nobody can say that those who have signed out would still belong."""
        for user in self._record.since.keys() - self._group.members.wanted.keys():
            if not self._directory.is_online(user):
                self.forget(user)

    def forget(self, user: str) -> None:
        self._record.since.pop(user, None)
        self._behind.pop(user, None)

    def close(self) -> None:
        """The last service with messages is ending."""
        text = f"“{self._group.record.name}” ended before all of its messages had reached you."
        self._outbox.broadcast(self._behind, Notice("ended", text))
        self._behind.clear()

    def catch_up(self, user: str, last_message: int) -> None:
        self._behind.pop(user, None)
        after = max(last_message, self._record.since.get(user, self._last))
        if after >= self._last:
            self._send_all_receipts(user)
            return
        read = self._behind[user] = ReadMessages(self._group.id, after, PAGE_MESSAGES)

        def send(page: list[StoredMessage]) -> None:
            if self._behind.get(user) is read:
                del self._behind[user]
                if self.includes(user):
                    self._send_page(user, page)

        def fail(refusal: Refusal) -> None:
            if self._behind.get(user) is read:
                del self._behind[user]
                self._outbox.send(user, Notice(refusal.reason, refusal.text))

        self._outbox.ask_store(read, send, fail)

    def post(
        self,
        sender: Person,
        alias: str | None,
        payload: Payload,
        respond: Callable[[Refusal | None], None],
    ) -> None:
        """The response follows the storing. A message that was stored before is not refused."""
        group_id = self._group.id
        if refusal := self._check(sender, payload):
            find = FindMessage(group_id, payload.message_id)
            self._outbox.ask_store(find, lambda found: respond(None if found else refusal), respond)
            return

        def deliver(message: StoredMessage | None) -> None:
            if message:
                self._deliver(message)
            is_running = any(each.has_messages for each in self._services)
            respond(_ENDED if message and not is_running else None)

        draft = StoredMessage(0, sender.id, sender.unit.name, alias, self._clock.wall_s, payload)
        self._record.senders.add(sender.id)
        self._owner.save()  # Who is owed this message must survive with it.
        self._outbox.ask_store(StoreMessage(group_id, draft), deliver, respond)

    def take_report(self, report: DispositionReport) -> None:
        user = report.user
        if not self.includes(user) or user not in self._record.since:
            return
        before = self._record.receipts.get(user, Receipt())
        delivered = min(self._last, max(before.delivered, report.delivered))
        read = min(delivered, max(before.read, report.read))
        receipt = Receipt(self._record.since[user], delivered, read)
        if receipt != before:
            self._record.receipts[user] = self._new_receipts[user] = receipt
            self._clock.timers.ensure(self, _RECEIPT_BATCH_S, self._send_receipts)
            self._owner.save_soon()
        sent = self._behind.get(user)
        if isinstance(sent, int) and report.delivered >= sent:
            self.catch_up(user, sent)

    def _check(self, sender: Person, payload: Payload) -> Refusal | None:
        if not self.includes(sender.id):
            return Refusal("not_a_participant", "You are not in this group's call or data session.")
        encrypted = self._group.record.key_id is not None
        if (payload.sealed is not None, payload.content is not None) != (encrypted, not encrypted):
            wanted = "sealed end to end" if encrypted else "in the clear"
            return Refusal("encryption_mismatch", f"This group's messages must be {wanted}.")
        return None

    def _deliver(self, message: StoredMessage) -> None:
        self._last = message.number
        sealed, content = message.payload.content is None, message.payload.content or Content()
        file_name = content.file.name if content.file else None
        sent = MessageSent(message.number, sealed, content.text, content.pin, file_name)
        self._owner.report(sent, message.sender)
        audience = {u for each in self._services if each.has_messages for u in each.present()}
        audience.intersection_update(self._record.since)
        notify = MessagesNotify(self._group.id, (message,))
        self._outbox.broadcast(audience.difference(self._behind), notify)

    def _send_page(self, user: str, page: list[StoredMessage]) -> None:
        self._outbox.send(user, MessagesNotify(self._group.id, tuple(page)))
        if page and page[-1].number < self._last:
            self._behind[user] = page[-1].number
        self._send_all_receipts(user)

    def _send_all_receipts(self, user: str) -> None:
        if user in self._record.senders and self._record.receipts:
            self._outbox.send(user, ReceiptsNotify(self._group.id, self._record.receipts))

    def _send_receipts(self) -> None:
        receipts, self._new_receipts = self._new_receipts, {}
        senders = list(filter(self.includes, self._record.senders))
        self._outbox.broadcast(senders, ReceiptsNotify(self._group.id, receipts))
