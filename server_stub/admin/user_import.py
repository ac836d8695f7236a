"""What a spreadsheet of users means for the accounts that a server has."""

import difflib
import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from msgspec import Struct

from mcclient.protocol.rights import Right
from server_stub.admin.account_edit import MAX_PRIORITY, edited, new_account, split_list
from server_stub.admin.spreadsheet import Row, Unreadable, read_table
from server_stub.config.errors import SetupError
from server_stub.config.names import tidy, user_id
from server_stub.rules.directory.account import Account

# Each field, with the headers that mean it once case, spaces and punctuation are gone.
_HEADERS = {
    "name": ("name", "username"),
    "display_name": ("displayname",),
    "roles": ("roles", "role"),
    "aliases": ("aliases", "alias", "functionalaliases", "functionalalias"),
    "dispatcher": ("dispatcher", "isdispatcher"),
    "organisation": ("organisation", "organization"),
    "allow": ("allow",),
    "deny": ("deny",),
    "max_priority": ("maxpriority",),
}
_FIELDS = {header: field for field, headers in _HEADERS.items() for header in headers}

# Spreadsheet programs write TRUE and FALSE in their user's language.
_YES = {"yes", "y", "true", "t", "1", "1.0", "x", "✓", "✔", "on", "ja", "oui", "si", "sí", "sì"}
_YES |= {"sim", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"}
_NO = {"", "no", "n", "false", "f", "0", "0.0", "-", "off", "nein", "non", "nee", "não"}
_NO |= {"falsch", "faux", "falso", "onwaar"}

_TOTAL = re.compile(r"(grand |sub ?)?totals?:?( \d+)?", re.IGNORECASE)


class ImportPlan(Struct):
    added: list[Account]
    changed: list[tuple[Account, Account]]
    """Before and after."""
    unchanged: int
    ignored_columns: list[str]


def plan_import(
    path: Path, system: str, existing: Iterable[Account], encoding: str | None = None
) -> ImportPlan:
    """Changes nothing. A user who exists keeps whatever the file has no column for."""
    try:
        return plan_rows(read_table(path, score_header, encoding), system, existing)
    except SetupError as error:
        raise SetupError(f"{path}: {str(error).rstrip('.')}. Nothing was imported.") from None


def score_header(cells: list[str]) -> int:
    fields = {_FIELDS.get(_plain(cell)) for cell in cells} - {None}
    return len(fields) if "name" in fields else 0


def plan_rows(table: list[Row], system: str, existing: Iterable[Account]) -> ImportPlan:
    if not table:
        raise SetupError('there is no header row with a column called "name"')
    header, *rows = table
    columns, ignored = _columns(header)
    accounts = {account.id: account for account in existing}
    plan = ImportPlan([], [], 0, ignored)
    seen: dict[str, int] = {}
    problems = []
    for row in rows:
        # Lists that were pasted together repeat their header.
        if row.cells == header.cells:
            continue
        try:
            account = _account(_cells(row, header, columns), system, accounts)
            if (first := seen.setdefault(account.id, row.number)) != row.number:
                raise SetupError(f"Row {first} is {account.id} too; give each user their own name")
        except SetupError as error:
            problems.append((row.number, error))
            continue
        if account.id not in accounts:
            plan.added.append(account)
        elif account != accounts[account.id]:
            plan.changed.append((accounts[account.id], account))
        else:
            plan.unchanged += 1
    if problems:
        raise SetupError(_summary(problems))
    if not seen:
        raise SetupError(f"there are no users below the header in row {header.number}")
    return plan


def _summary(problems: list[tuple[int, SetupError]]) -> str:
    (number, error), *others = problems
    text = f"row {number}: {error}"
    if others:
        numbers = ", ".join(str(number) for number, _ in others[:10])
        more = f" and {len(others) - 10} more" if len(others) > 10 else ""
        text += f". Also look at row{'s' * (len(others) > 1)} {numbers}{more}"
    return text


def _plain(header: str) -> str:
    """Without case, punctuation, or a hint in brackets such as "(yes/no)"."""
    return re.sub(r"\([^()]*\)|[\W_]", "", header[:200].casefold())


def _columns(header: Row) -> tuple[dict[str, int], list[str]]:
    columns: dict[str, int] = {}
    ignored = []
    for index, cell in enumerate(header.cells):
        if (field := _FIELDS.get(_plain(cell))) is None:
            ignored.append(tidy(cell))
        elif columns.setdefault(field, index) != index:
            first = tidy(header.cells[columns[field]])
            raise SetupError(
                f'row {header.number}: the columns "{first}" and "{tidy(cell)}" mean the same'
            )
    # Passing over a misspelt column would quietly leave people without their roles.
    unused = [header for header, field in _FIELDS.items() if field not in columns]
    for cell in ignored:
        if near := difflib.get_close_matches(_plain(cell), unused, n=1, cutoff=0.8):
            wanted = _FIELDS[near[0]].replace("_", " ")
            raise SetupError(
                f'row {header.number}: unknown column "{cell}". Did you mean "{wanted}"? '
                "If not, rename or delete it"
            )
    return columns, list(filter(None, ignored))


def _cells(row: Row, header: Row, columns: dict[str, int]) -> dict[str, str]:
    if len(row.cells) > len(header.cells):
        raise SetupError(
            f"{row.cells[-1]!r:.40} is in a column with no header. "
            "In CSV, a cell that holds the separator needs quotation marks"
        )
    cells = {f: row.cells[i] if i < len(row.cells) else "" for f, i in columns.items()}
    for field, cell in cells.items():
        if isinstance(cell, Unreadable):
            raise SetupError(f'The column "{field.replace("_", " ")}" holds {cell}')
    return cells


def _account(cells: dict[str, str], system: str, accounts: dict[str, Account]) -> Account:
    name = tidy(cells.pop("name"))
    if not name:
        raise SetupError("The name is empty")
    if _TOTAL.fullmatch(name):
        raise SetupError(f'"{name}" looks like a sum, not a user: delete the row')
    fresh = new_account(user_id(name, system), name)
    changes = {field: _READERS[field](cell) for field, cell in cells.items()}
    if changes.get("display_name") == "":
        changes["display_name"] = fresh.display_name
    return edited(accounts.get(fresh.id, fresh), **changes)


def _yes_or_no(cell: str) -> bool:
    word = tidy(cell).casefold()
    if word not in _YES and word not in _NO:
        raise SetupError(f'"dispatcher" must be yes or no, not {cell!r:.40}')
    return word in _YES


def _rights(cell: str) -> list[Right]:
    rights = []
    for item in split_list(cell):
        name = re.sub("[ _]", "-", item.casefold())
        try:
            rights.append(Right(name))
        except ValueError:
            near = difflib.get_close_matches(name[:40], list(Right), n=1, cutoff=0)[0]
            raise SetupError(f'Unknown right {item!r:.40}; the nearest is "{near}"') from None
    return rights


def _priority(cell: str) -> int | None:
    if not (text := tidy(cell)):
        return None
    try:
        number = float(re.sub(r",(?=00?$)", ".", text))
    except ValueError:
        number = math.nan
    if not (0 <= number <= MAX_PRIORITY and number.is_integer()):
        raise SetupError(f'"max priority" must be from 0 to {MAX_PRIORITY}, not {cell!r:.40}')
    return int(number)


_READERS: dict[str, Callable[[str], object]] = {
    "display_name": tidy,
    "roles": split_list,
    "aliases": split_list,
    "dispatcher": _yes_or_no,
    "organisation": tidy,
    "allow": _rights,
    "deny": _rights,
    "max_priority": _priority,
}
