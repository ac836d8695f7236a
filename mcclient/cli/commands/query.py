"""The commands that only look: at groups, people, messages and the timeline."""

from __future__ import annotations

from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, cast

import click

from mcclient.cli.command import command
from mcclient.cli.commands.modify import group_argument
from mcclient.cli.option_types import Folder, user_name
from mcclient.cli.output import Record, clock
from mcclient.criteria.identifiers import qualify, short_name
from mcclient.protocol.refusal import Refused

if TYPE_CHECKING:
    from mcclient import Call
    from mcclient.cli.signed_in import SignedIn

_ROSTER_WAIT_S = 4.0
_TIMELINE_PAGE = 5000


@command()
async def groups(signed_in: SignedIn) -> None:
    """List the running groups: yours, or for a dispatcher all."""
    from mcclient.cli import json_output

    signed_in.out.table(
        "group",
        map(json_output.of_group, signed_in.me.groups.values()),
        {
            "ID": lambda group: _brief(signed_in, group["group"]),
            "NAME": itemgetter("name"),
            "RUNNING": lambda group: [f"{kind} of {n}" for kind, n in group["counts"].items()],
            "STARTED BY": lambda group: _brief(signed_in, group["initiator"]),
            "CRITERIA": lambda group: json_output.sentence(group["criteria"]),
        },
        "No group is running.",
    )


@command()
@group_argument
async def participants(signed_in: SignedIn, group: str | None) -> None:
    """List who is in a group, and why."""
    from mcclient import Right
    from mcclient.cli import json_output

    if not signed_in.me.may(Right.SEE_PARTICIPANTS):
        raise Refused("not_authorised", "You may not see who else is in a group.")
    service, *_ = await signed_in.enter(group)
    if not await signed_in.within(_ROSTER_WAIT_S, lambda: service.roster):
        raise Refused("not_authorised", "Only its supervisors see who is in so large a group.")
    signed_in.out.table(
        "participant",
        map(json_output.plain, service.roster.values()),
        {
            "ID": lambda each: _brief(signed_in, each["id"]),
            "NAME": itemgetter("name"),
            "ALIAS": itemgetter("alias"),
            "WHY": lambda each: each["reason"] + " (position stale)" * each["stale"],
        },
        "Nobody is in it.",
    )


@command()
@group_argument
@click.option("--download", "folder", type=Folder(), help="Also fetch the files.")
async def messages(signed_in: SignedIn, group: str | None, folder: Path | None) -> None:
    """Show a group's messages, and mark them as read."""
    from mcclient import Kind
    from mcclient.cli import json_output, recorder

    service = cast("Call", (await signed_in.enter(group, Kind.CALL, Kind.DATA))[0])
    count = -1
    while count < len(service.messages):  # The history comes a page at a time.
        count = len(service.messages)
        await signed_in.catch_up()
    signed_in.out.table(
        "message",
        (json_output.of_message(service.group, each) for each in service.messages),
        {
            "TIME": lambda each: clock(each["sent_s"]),
            "FROM": itemgetter("sender_name"),
            "MESSAGE": json_output.content,
        },
        "There are no messages.",
    )
    service.mark_read()
    for message in tuple(service.messages):
        if folder and message.file:
            await recorder.download(signed_in, message, folder)


@command()
async def units(signed_in: SignedIn) -> None:
    """List everyone who is signed in, with positions. For dispatchers."""
    from mcclient.cli import json_output

    me = signed_in.me
    await me.watch_units()
    await signed_in.within(_ROSTER_WAIT_S, lambda: me.units)

    def position(unit: Record) -> str:
        if not (fix := unit["fix"]):
            return ""
        age = "fixed" if fix["fixed"] else f"{max(0, me.now_s() - fix['time_s']):.0f} s ago"
        return f"{fix['lat']:.5f},{fix['lon']:.5f} ({age})"

    signed_in.out.table(
        "unit",
        (json_output.of_unit(me.units[user]) for user in sorted(me.units)),
        {
            "ID": lambda unit: _brief(signed_in, unit["id"]),
            "NAME": itemgetter("name"),
            "ROLES": itemgetter("roles"),
            "ALIASES": itemgetter("aliases"),
            "STATUS": itemgetter("status"),
            "POSITION": position,
        },
        "Nobody is signed in.",
    )


@command()
@click.argument("text", default="")
async def contacts(signed_in: SignedIn, text: str) -> None:
    """List up to 200 users whose name or ID holds TEXT."""
    from mcclient.cli import json_output

    signed_in.out.table(
        "contact",
        map(json_output.plain, await signed_in.me.find_contacts(text)),
        {
            "ID": lambda each: _brief(signed_in, each["id"]),
            "NAME": itemgetter("name"),
            "SIGNED IN": lambda each: "yes" if each["online"] else "no",
        },
        "Nobody was found.",
    )


@command()
async def labels(signed_in: SignedIn) -> None:
    """List the saved criteria."""
    from mcclient.cli import json_output

    signed_in.out.table(
        "label",
        ({"name": name, "criteria": criteria} for name, criteria in signed_in.me.labels.items()),
        {
            "NAME": itemgetter("name"),
            "CRITERIA": lambda each: json_output.sentence(each["criteria"]),
        },
        "There are no labels.",
    )


@command()
async def whoami(signed_in: SignedIn) -> None:
    """Show your rights and limits, and what the server offers."""
    from mcclient.cli import json_output

    me, server = signed_in.me, signed_in.me.server
    assert server
    record = json_output.of_unit(me.unit) | {
        "fix": json_output.plain(me.fix),
        "rights": sorted(server.rights),
        "max_priority": server.max_priority,
        "allowed_aliases": server.allowed_aliases,
        "preconfigured": [each.name for each in server.preconfigured],
        "file_limit_bytes": server.file_limit_bytes,
        "partners": dict(me.partners),
    }
    if signed_in.out.as_json:
        signed_in.out.table("me", [record], {}, "")
        return
    record["fix"] = me.fix and f"{me.fix.lat:.5f},{me.fix.lon:.5f}"
    record["partners"] = [f"{name} ({why or 'linked'})" for name, why in me.partners.items()]
    rows = ({"name": name.replace("_", " "), "value": v} for name, v in record.items() if v)
    signed_in.out.table("", rows, {"WHAT": itemgetter("name"), "VALUE": itemgetter("value")}, "")


@command()
@group_argument
@click.option("--search", "text", default="", help="Only entries that hold this text.")
@click.option(
    "--last", type=click.IntRange(1), default=100, show_default=True, help="How many entries."
)
@click.option("--recordings", "folder", type=Folder(), help="Also fetch their recorded speech.")
@click.option("--files", type=Folder(), help="Also fetch the files of groups that have ended.")
async def timeline(
    signed_in: SignedIn,
    group: str | None,
    text: str,
    last: int,
    folder: Path | None,
    files: Path | None,
) -> None:
    """Show what happened in one group, or in all. For dispatchers.

    A group that has ended is named by its ID.
    """
    from mcclient import TimelineEntry
    from mcclient.cli import json_output
    from mcclient.formats.received_files import safe_name

    me = signed_in.me
    try:
        group_id = group and signed_in.group(group).id
    except Refused as refused:
        if refused.reason != "no_such_group" or group is None:
            raise
        group_id = qualify(group, me.system)
    entries: list[TimelineEntry] = []
    while limit := min(last - len(entries), _TIMELINE_PAGE):
        before = entries[0].number if entries else None
        page = await me.timeline(group_id, text=text, before=before, limit=limit)
        entries[:0] = page
        if len(page) < limit:
            break
    if group and not entries and not text:
        raise Refused("no_such_group", f"No group has the ID “{group}”, or runs under that name.")
    signed_in.out.table(
        "entry",
        map(json_output.plain, entries),
        {
            "TIME": lambda entry: clock(entry["time_s"]),
            "GROUP": lambda entry: _brief(signed_in, entry["group_id"]),
            "WHO": itemgetter("name"),
            "WHAT": itemgetter("text"),
        },
        "Nothing was found.",
    )
    for entry in entries:
        if folder and entry.recording:
            path = folder / safe_name(f"{entry.number}-{entry.recording}.opus")
            path.write_bytes(await me.fetch_recording(entry.recording))
            signed_in.out.event("downloaded", f"Saved {path}", path=str(path), sender=entry.user)
        elif files and entry.details.get("file_name") and entry.group_id not in me.groups:
            path = await (await me.fetch_message(entry)).download(files)
            signed_in.out.event("downloaded", f"Saved {path}", path=str(path), sender=entry.user)


@command("phone-link")
@click.argument("user")
async def phone_link(signed_in: SignedIn, user: str) -> None:
    """Print a one-time address that signs a phone in as USER."""
    address, expires_s = await signed_in.me.phone_link(
        qualify(user_name(user), signed_in.me.system)
    )
    text = f"{address} works once, until {clock(expires_s)}"
    signed_in.out.event("phone_link", text, address=address, expires_s=expires_s)


def _brief(signed_in: SignedIn, identifier: str) -> str:
    """As it can be typed: without the system, if that is our own."""
    is_ours = identifier.endswith(f"@{signed_in.me.system}")
    return short_name(identifier) if is_ours else identifier.removeprefix("sip:")
