"""The commands that make sense only while signed in, and so are only typed."""

from __future__ import annotations

import asyncio
from typing import TYPE_CHECKING

import click

from mcclient.cli.command import COMMANDS, command
from mcclient.cli.commands.modify import group_argument
from mcclient.cli.option_types import PLACE, Seconds, Speech
from mcclient.protocol.refusal import Refused

if TYPE_CHECKING:
    from mcclient import Service
    from mcclient.cli.signed_in import SignedIn

_priority = click.option("--priority", type=click.IntRange(0, 255), help="For the floor.")


@command()
@group_argument
@_priority
async def talk(signed_in: SignedIn, group: str | None, priority: int | None) -> None:
    """Ask for the floor, and speak into the microphone until `over`."""
    signed_in.spawn(signed_in.call(group).press(priority=priority, microphone=True).finished())


@command()
async def over(signed_in: SignedIn) -> None:
    """Give up the floor."""
    for call in tuple(signed_in.me.calls.values()):
        await call.release_floor()


@command()
@click.argument("speech", metavar="FILE", type=Speech())
@group_argument
@_priority
async def say(signed_in: SignedIn, speech: bytes, group: str | None, priority: int | None) -> None:
    """Speak an audio file."""
    call = signed_in.call(group)
    if not call.burst or call.burst.is_released:
        call.press(priority=priority, microphone=False)
    await call.talk(speech)


@command()
@group_argument
async def accept(signed_in: SignedIn, group: str | None) -> None:
    """Accept an invitation."""
    for invitation in _invitations(signed_in, group):
        await invitation.accept()


@command()
@group_argument
async def decline(signed_in: SignedIn, group: str | None) -> None:
    """Decline an invitation."""
    for invitation in _invitations(signed_in, group):
        await invitation.decline()


def _invitations(signed_in: SignedIn, group: str | None) -> list[Service]:
    waiting = signed_in.me.invitations
    wanted = signed_in.group(group) if group else waiting[0].group if waiting else None
    if found := [each for each in waiting if each.group is wanted]:
        return found
    raise Refused("no_such_group", "No such invitation is waiting.")


@command()
@group_argument
async def leave(signed_in: SignedIn, group: str | None) -> None:
    """Hang up, and leave the group to the others. An alert stands."""
    from mcclient import Kind

    running = signed_in.group(group)
    services = signed_in.held(running, Kind.CALL, Kind.DATA) or signed_in.held(running)
    if not services:
        raise Refused("not_a_participant", f"You are not in “{running.name}”.")
    for service in services:
        await service.leave()


@command()
@click.argument("group")
async def select(signed_in: SignedIn, group: str) -> None:
    """Put a call in front: it is the loud one, and the one that you talk in."""
    signed_in.me.select_call(signed_in.call(group))


@command()
@click.argument("percent", type=click.IntRange(0, 200))
@group_argument
async def volume(signed_in: SignedIn, percent: int, group: str | None) -> None:
    """Set a call's volume, from 0 to 200."""
    signed_in.call(group).set_volume(percent / 100)


@command()
@click.argument("words", metavar="[TEXT]", nargs=-1)
async def status(signed_in: SignedIn, words: tuple[str, ...]) -> None:
    """Set your status, or clear it."""
    await signed_in.me.set_status(" ".join(words))
    _tell_presence(signed_in)


@command()
@click.argument("words", metavar="ALIAS", nargs=-1, required=True)
@click.option("--off", is_flag=True, help="Give it up.")
async def alias(signed_in: SignedIn, words: tuple[str, ...], off: bool) -> None:
    """Activate a functional alias, or give one up."""
    await (signed_in.me.deactivate_alias if off else signed_in.me.activate_alias)(" ".join(words))
    _tell_presence(signed_in)


def _tell_presence(signed_in: SignedIn) -> None:
    unit = signed_in.me.unit
    text = f"Your status: {unit.status or 'none'}; aliases: {', '.join(unit.aliases) or 'none'}"
    signed_in.out.event("presence", text, status=unit.status, aliases=unit.aliases)


# A southern latitude starts with a hyphen.
@command(context_settings={"ignore_unknown_options": True})
@click.argument("place", metavar="LAT,LON", type=PLACE)
async def at(signed_in: SignedIn, place: tuple[float, float]) -> None:
    """Set your position."""
    await signed_in.me.report_location(*place, fixed=True)


@command()
@click.argument("seconds", type=Seconds())
async def wait(signed_in: SignedIn, seconds: float) -> None:
    """Pause before the next line."""
    await asyncio.sleep(seconds)


@command("help")
async def help_(signed_in: SignedIn) -> None:
    """List these commands. `COMMAND --help` says more."""
    for name, each in sorted(COMMANDS.items()):
        signed_in.out.note(f"  {name:13}{each.get_short_help_str(80)}")


@command("quit")
async def quit_(signed_in: SignedIn) -> None:
    """Sign out."""
    signed_in.stop.set()
    await asyncio.Future()
