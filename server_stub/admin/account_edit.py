"""Turning what an administrator typed into an account, and saying what changed."""

import re
from collections.abc import Iterable
from typing import Any

from msgspec.structs import asdict, replace

from mcclient.criteria.identifiers import short_name
from mcclient.protocol.rights import Right
from mcclient.runtime.terminal import printable
from server_stub.config.errors import SetupError
from server_stub.config.names import MAX_TEXT, tidy
from server_stub.rules.directory.account import Account

MAX_ITEMS = 100
MAX_PRIORITY = 255


def split_list(text: str) -> list[str]:
    return [item for part in re.split(r"[,;|\n]", text) if (item := tidy(part))]


def new_account(id: str, name: str) -> Account:
    """A user with the usual rights, shown by their name as it was written."""
    name = tidy(name)
    return Account(id, short_name(id) if name.casefold() == id else name)


def edited(account: Account, **changes: Any) -> Account:
    """The account with these fields changed, tidied and checked."""
    account = replace(account, **changes)
    if both := sorted(set(account.allow) & set(account.deny)):
        raise SetupError(f'The right "{both[0]}" is both allowed and denied')
    return replace(
        account,
        display_name=_text("display name", account.display_name) or short_name(account.id),
        organisation=_text("organisation", account.organisation),
        roles=_items("role", account.roles),
        aliases=_items("alias", account.aliases),
        allow=tuple(sorted(map(Right, set(account.allow)))),
        deny=tuple(sorted(map(Right, set(account.deny)))),
    )


def describe_change(before: Account, after: Account) -> str:
    old = asdict(before)
    return "; ".join(
        f"{name.replace('_', ' ')}: {_show(old[name])} -> {_show(value)}"
        for name, value in asdict(after).items()
        if value != old[name]
    )


def describe(account: Account) -> str:
    """All that sets the account apart from the plainest one."""
    plain = asdict(Account(account.id, "", serial=account.serial))
    return "; ".join(
        f"{name.replace('_', ' ')}: {_show(value)}"
        for name, value in asdict(account).items()
        if value != plain[name]
    )


def _show(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        value = ", ".join(value)
    return "none" if value in (None, "") else str(value)


def _text(what: str, text: str) -> str:
    text = tidy(text)
    if len(text) > MAX_TEXT:
        raise SetupError(f"The {what} {text[:20]!r}… is longer than {MAX_TEXT} characters")
    if printable(text) != text:
        raise SetupError(f"The {what} {text!r} holds a control character")
    return text


def _items(what: str, texts: Iterable[str]) -> tuple[str, ...]:
    # Criteria compare without regard to case, so "Fire" repeats "fire".
    items: dict[str, str] = {}
    for text in texts:
        if item := _text(what, text):
            items.setdefault(item.casefold(), item)
    if len(items) > MAX_ITEMS:
        raise SetupError(f"A user can have at most {MAX_ITEMS} entries for {what}")
    return tuple(items.values())
