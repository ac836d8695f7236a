"""A group's messages, which everyone in its call or data session shares."""

from typing import TYPE_CHECKING

from mcclient.protocol.messages.data import (
    DispositionReport,
    MessagesNotify,
    Payload,
    Receipt,
    ReceiptsNotify,
    StoredMessage,
)
from mcclient.protocol.messages.services import Cause
from mcclient.protocol.messages.session import EntryKind
from mcclient.protocol.refusal import Refused
from server_stub.rules.directory.users import Person
from server_stub.rules.membership.membership import Changes

if TYPE_CHECKING:
    from server_stub.rules.groups.group import Group

PAGE_MESSAGES = 100
_RECEIPT_BATCH_S = 0.05


class Messaging:
    def __init__(self, group: "Group") -> None:
        self._group = group
        self._context = group.context
        self._record = group.record.conversation
        self._last = self._context.archive.last_number(group.id)
        self._behind: dict[str, int] = {}
        """Those still being sent the history, a page at a time, and how far they have got."""
        self._new_receipts: dict[str, Receipt] = {}

    def includes(self, user: str) -> bool:
        return any(s.has_messages and s.is_in(user) for s in self._group.services.values())

    def admit(self, changes: Changes) -> None:
        since = 0 if self._group.preconfigured.history else self._last
        for user, exit_ in changes.items():
            if exit_ is None:
                self._record.since.setdefault(user, since)

    def dismiss(self, changes: Changes) -> None:
        """Spares a talker who is finishing, and those who may be back for what they missed."""
        for user, exit_ in changes.items():
            if exit_ and exit_.cause is not Cause.OFFLINE and not self.includes(user):
                self.forget(user)

    def dismiss_absent(self) -> None:
        """After an edit, nobody can say that those who have signed out would still belong."""
        for user in self._record.since.keys() - self._group.membership.wanted.keys():
            if not self._context.directory.is_online(user):
                self.forget(user)

    def forget(self, user: str) -> None:
        self._record.since.pop(user, None)
        self._behind.pop(user, None)

    def catch_up(self, user: str, last_message: int) -> None:
        self._behind.pop(user, None)
        after = max(last_message, self._record.since.get(user, self._last))
        if after < self._last:
            page = self._context.archive.messages_after(self._group.id, after, PAGE_MESSAGES)
            self._context.out.send(user, MessagesNotify(self._group.id, tuple(page)))
            if page and page[-1].number < self._last:
                self._behind[user] = page[-1].number
        if user in self._record.senders and self._record.receipts:
            self._context.out.send(user, ReceiptsNotify(self._group.id, self._record.receipts))

    def post(self, sender: Person, alias: str | None, payload: Payload) -> None:
        group, context = self._group, self._context
        if context.archive.has_message(group.id, payload.message_id):
            return
        self._check(sender, payload)
        message = StoredMessage(
            self._last + 1, sender.id, sender.unit.name, alias, context.now_s, payload
        )
        context.archive.append(group.id, message)
        self._last += 1
        self._record.senders.add(sender.id)
        group.save()  # Who is owed this message must survive with it.
        group.log(EntryKind.MESSAGE, sender.id, _summary(payload))
        audience = {u for s in group.services.values() if s.has_messages for u in s.present()}
        audience.intersection_update(self._record.since)
        context.out.broadcast(
            audience.difference(self._behind), MessagesNotify(group.id, (message,))
        )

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
            self._context.timers.ensure(self, _RECEIPT_BATCH_S, self._send_receipts)
            self._group.save_soon()
        if user in self._behind and report.delivered >= self._behind[user]:
            self.catch_up(user, self._behind[user])

    def _check(self, sender: Person, payload: Payload) -> None:
        if not self.includes(sender.id):
            raise Refused("not_a_participant", "You are not in this group's call or data session.")
        encrypted = self._group.record.key_id is not None
        if (payload.sealed is not None, payload.content is not None) != (encrypted, not encrypted):
            wanted = "sealed end to end" if encrypted else "in the clear"
            raise Refused("encryption_mismatch", f"This group's messages must be {wanted}.")

    def _send_receipts(self) -> None:
        receipts, self._new_receipts = self._new_receipts, {}
        senders = list(filter(self.includes, self._record.senders))
        self._context.out.broadcast(senders, ReceiptsNotify(self._group.id, receipts))


def _summary(payload: Payload) -> str:
    content = payload.content
    if content is None:
        return "sent an encrypted message"
    if content.file:
        return f"sent the file {content.file.name} {content.text}".rstrip()
    if content.pin:
        return (
            f"sent the place {content.pin.lat:.5f}, {content.pin.lon:.5f} {content.text}".rstrip()
        )
    return f"wrote: {content.text}"
