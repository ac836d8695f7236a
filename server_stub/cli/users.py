"""`mcserver users`."""

import contextlib
import difflib
import io
import json
import sys
import textwrap
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import msgspec

from mcclient.criteria.identifiers import short_name
from mcclient.protocol.rights import Right
from mcclient.runtime.terminal import printable
from server_stub.admin.account_edit import (
    MAX_PRIORITY,
    describe,
    describe_change,
    edited,
    new_account,
    split_list,
)
from server_stub.cli.changes import actor, audit, changing, folder_argument
from server_stub.cli.profiles import issuing
from server_stub.cli.terminal import say, say_table, warn
from server_stub.config import names
from server_stub.rules.directory.account import Account
from server_stub.store.accounts import Accounts
from server_stub.store.folder import ServerFolder, SetupError

_RIGHT = click.Choice([right.value for right in Right], case_sensitive=False)
_RIGHTS_HELP = "\b\nRights:\n" + textwrap.fill(
    " ".join(Right), 76, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
)

_out_option = click.option(
    "--out",
    metavar="FOLDER",
    type=click.Path(path_type=Path),
    default=".",
    help="Where to write profiles, instead of the current folder.",
)


def _account_options(command: Callable[..., None]) -> Callable[..., None]:
    """One option for each field of an account, under the field's name."""
    repeated: dict[str, Any] = {"multiple": True, "metavar": "TEXT"}
    right: dict[str, Any] = {"multiple": True, "metavar": "RIGHT", "type": _RIGHT}
    options = [
        click.option(
            "--dispatcher/--no-dispatcher",
            default=None,
            help="A dispatcher has every right, and gets the console.",
        ),
        click.option(
            "--role", "roles", **repeated, help="For criteria: fire,rescue, say. Repeatable."
        ),
        click.option(
            "--alias",
            "aliases",
            **repeated,
            help="A functional alias that they may take; * is a wildcard. Repeatable.",
        ),
        click.option("--display-name", help="What others see, instead of NAME."),
        click.option("--organisation", help="For criteria, instead of the system's own."),
        click.option("--allow", **right, help="Grant a right. Repeatable."),
        click.option("--deny", **right, help="Withhold a right. Repeatable."),
        click.option(
            "--max-priority",
            metavar="N",
            type=click.IntRange(0, MAX_PRIORITY),
            help="The highest priority that they may ask for.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _given(options: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value not in (None, ())}
    # As in a spreadsheet. One role called "fire,rescue" would be left out of every call to either.
    return given | {
        name: split_list(",".join(given[name])) for name in {"roles", "aliases"} & set(given)
    }


def _all(folder: ServerFolder) -> list[Account]:
    with contextlib.closing(folder.connect()) as database:
        return Accounts(database).all(warn)


def _find(folder: ServerFolder, accounts: Accounts, name: str) -> Account:
    user = names.user_id(name, folder.settings.system)
    if account := accounts.get(user):
        return account
    everyone = accounts.all(lambda text: None)
    known = {a.display_name.casefold(): a.id for a in everyone}
    known |= {short_name(a.id): a.id for a in everyone}
    near = difflib.get_close_matches(name.casefold(), known, n=1)
    hint = f'. Did you mean "{short_name(known[near[0]])}"?' if near else ""
    raise SetupError(f"There is no user {user}{hint}")


@click.group()
def users() -> None:
    """Add, change and list users. Changes reach a running server at once."""


@users.command(epilog=_RIGHTS_HELP)
@folder_argument
@click.argument("name")
@_account_options
@_out_option
def add(directory: Path, name: str, out: Path, **options: Any) -> None:
    """Add a user, and write the profile that they sign in with.

    Write NAME as you would say it: "Engine 4" becomes the user sip:engine-4@SYSTEM, with the
    profile engine-4.mcprofile. Whoever has that file is that user.
    """
    folder = ServerFolder(directory)
    user = names.user_id(name, folder.settings.system)
    account = edited(new_account(user, name), **_given(options))
    with issuing(folder, [user], out) as tokens, changing(folder) as database:
        Accounts(database).add(account, tokens[user])
        audit(database, "add user", user, describe(account))
    say(f"Added {user}. Their profile is {out / names.profile_file_name(user)}")


@users.command("import")
@folder_argument
@click.argument("file", type=click.Path(path_type=Path))
@_out_option
@click.option("--encoding", metavar="NAME", help="Of a CSV file, where it is unclear: cp1251, say.")
@click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")
def import_(directory: Path, file: Path, out: Path, encoding: str | None, dry_run: bool) -> None:
    """Add and update users from a CSV or xlsx FILE. One fault stops the whole import.

    It needs a column "name", and may have "display name", "roles", "aliases", "dispatcher",
    "organisation", "allow", "deny" and "max priority". Separate the items of a list with commas
    or semicolons.

    New users get a profile. Those who exist keep theirs, and nobody is removed.
    """
    from server_stub.admin.user_import import plan_import

    folder = ServerFolder(directory)
    plan = plan_import(file, folder.settings.system, _all(folder), encoding)
    changes = [("add user", account, describe(account)) for account in plan.added]
    changes += [("edit user", new, describe_change(old, new)) for old, new in plan.changed]
    counts = f"{len(plan.added)} added, {len(plan.changed)} changed, {plan.unchanged} unchanged"
    if plan.ignored_columns:
        say(f"Columns passed over: {', '.join(plan.ignored_columns)}")
    if dry_run:
        for action, account, detail in changes:
            say(f"{action} {account.id}: {detail}")
        say(f"Would be {counts}.")
        return
    new_users = [account.id for account in plan.added]
    with issuing(folder, new_users, out) as tokens, changing(folder) as database:
        accounts = Accounts(database)
        for account in plan.added:
            accounts.add(account, tokens[account.id])
        for old, new in plan.changed:
            if accounts.get(old.id) != old:
                raise SetupError(f"Someone changed {old.id} during the import. Run it again.")
            accounts.update(new)
        for action, account, detail in changes:
            audit(database, action, account.id, detail)
    say(f"{counts}." + (f" The new profiles are in {out.absolute()}" if plan.added else ""))


@users.command("list")
@folder_argument
@click.option("--json", "as_json", is_flag=True, help="One JSON array, with each user's rights.")
def list_(directory: Path, as_json: bool) -> None:
    """List the users."""
    accounts = _all(ServerFolder(directory))
    if as_json:
        records = [
            {"name": short_name(account.id)}
            | {k: v for k, v in msgspec.structs.asdict(account).items() if k != "serial"}
            | {"rights": sorted(account.rights), "max_priority": account.priority_limit}
            for account in accounts
        ]
        click.echo(json.dumps(records, indent=2))
    elif accounts:
        header = ("ID", "DISPLAY NAME", "ORGANISATION", "ROLES", "ALIASES", "RIGHTS")
        say_table(header, [_row(account) for account in accounts])
    else:
        say("There are no users yet. Add one with `mcserver users add`.")


def _row(account: Account) -> tuple[str, ...]:
    rights = ["dispatcher" if account.dispatcher else "user"]
    rights += [f"+{right}" for right in account.allow] + [f"-{right}" for right in account.deny]
    if account.max_priority is not None:
        rights.append(f"priority {account.max_priority}")
    lists = (", ".join(account.roles), ", ".join(account.aliases), " ".join(rights))
    return (account.id, account.display_name, account.organisation, *lists)


@users.command(epilog=_RIGHTS_HELP)
@folder_argument
@click.argument("name")
@_account_options
@click.option("--usual-rights", is_flag=True, help="Forget earlier rights and priority.")
def edit(directory: Path, name: str, usual_rights: bool, **options: Any) -> None:
    """Change a user. Their profile keeps working.

    --role and --alias replace the whole list; give "" to empty it. --allow and --deny add to
    what was set before.
    """
    changes = _given(options)
    if not changes and not usual_rights:
        raise click.UsageError("Say what to change.")
    folder = ServerFolder(directory)
    with changing(folder) as database:
        accounts = Accounts(database)
        old = _find(folder, accounts, name)
        base = edited(old, allow=(), deny=(), max_priority=None) if usual_rights else old
        allow, deny = set(options["allow"]), set(options["deny"])
        changes["allow"] = allow | (set(base.allow) - deny)
        changes["deny"] = deny | (set(base.deny) - allow)
        new = edited(base, **changes)
        if detail := describe_change(old, new):
            accounts.update(new)
            audit(database, "edit user", new.id, detail)
    say(f"Changed {new.id}: {detail}" if detail else f"{new.id} is already so.")


@users.command()
@folder_argument
@click.argument("name")
def remove(directory: Path, name: str) -> None:
    """Remove a user. Their profile and phones stop working at once."""
    folder = ServerFolder(directory)
    with changing(folder) as database:
        accounts = Accounts(database)
        user = names.user_id(name, folder.settings.system)
        try:
            detail = describe(_find(folder, accounts, name))
        except msgspec.DecodeError:
            detail = "damaged"
        accounts.remove(user, actor(), printable(detail))
    say(f"Removed {user}.")


@users.command()
@folder_argument
@click.argument("name")
@_out_option
def renew(directory: Path, name: str, out: Path) -> None:
    """Replace a lost or leaked profile.

    The user's old profile, phones and enrolment links stop working at once.
    """
    folder = ServerFolder(directory)
    with contextlib.closing(folder.connect()) as database:
        user = _find(folder, Accounts(database), name).id
    with issuing(folder, [user], out) as tokens, changing(folder) as database:
        Accounts(database).renew(user, tokens[user])
        audit(database, "renew profile", user)
    say(f"Renewed {user}. Their new profile is {out / names.profile_file_name(user)}")


@users.command()
@folder_argument
@click.argument("name")
def link(directory: Path, name: str) -> None:
    """Print an address and QR code that sign one phone in as NAME.

    It works once, for as long as link_lifetime_s in server.toml says.
    """
    folder = ServerFolder(directory)
    phone = folder.settings.phone
    if not phone.enabled:
        raise SetupError("The phone page is switched off: see [phone] in server.toml")
    with changing(folder) as database:
        accounts = Accounts(database)
        user = _find(folder, accounts, name).id
        code = accounts.issue_enrolment(user, time.time() + phone.link_lifetime_s)
        audit(database, "issue phone link", user)
    address = folder.enrolment_address(code)
    click.echo(address)
    click.echo(_qr_code(address))
    say(f"It signs one phone in as {user}, within {phone.link_lifetime_s / 60:g} minutes.")
    if names.is_loopback(folder.settings.host):
        say("Only this machine can open it: for phones, set host and listen in server.toml.")


def _qr_code(address: str) -> str:
    import segno

    drawing = io.StringIO()
    blocks = (sys.stdout.encoding or "").lower().startswith("utf")
    segno.make_qr(address).terminal(drawing, compact=blocks)
    lines = drawing.getvalue().splitlines()
    if not blocks:
        click.get_current_context().color = True
        return "\n".join(lines)
    # Its blocks are the light modules, so the terminal's own colours must not show.
    return "\n".join(click.style(line, fg="bright_white", bg="black") for line in lines)
