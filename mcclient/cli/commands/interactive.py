"""The verbs that make sense only while signed in, and so are only typed."""

from __future__ import annotations

import asyncio
from typing import TYPE_CHECKING

import click

from mcclient.cli.command import VERBS, verb
from mcclient.cli.commands.modify import group_argument
from mcclient.cli.option_types import PLACE, Seconds, Speech
from mcclient.protocol.refusal import Refused

if TYPE_CHECKING:
    from mcclient import Service
    from mcclient.cli.signed_in import Seat

_priority = click.option("--priority", type=click.IntRange(0, 255), help="For the floor.")


@verb()
@group_argument
@_priority
async def talk(seat: Seat, group: str | None, priority: int | None) -> None:
    """Ask for the floor, and speak into the microphone until `over`."""
    seat.spawn(seat.call(group).press(priority=priority, microphone=True).finished())


@verb()
async def over(seat: Seat) -> None:
    """Give up the floor."""
    for call in tuple(seat.me.calls.values()):
        await call.release_floor()


@verb()
@click.argument("speech", metavar="FILE", type=Speech())
@group_argument
@_priority
async def say(seat: Seat, speech: bytes, group: str | None, priority: int | None) -> None:
    """Speak an audio file."""
    call = seat.call(group)
    if not call.burst or call.burst.is_released:
        call.press(priority=priority, microphone=False)
    await call.talk(speech)


@verb()
@group_argument
async def accept(seat: Seat, group: str | None) -> None:
    """Accept an invitation."""
    for invitation in _invitations(seat, group):
        await invitation.accept()


@verb()
@group_argument
async def decline(seat: Seat, group: str | None) -> None:
    """Decline an invitation."""
    for invitation in _invitations(seat, group):
        await invitation.decline()


def _invitations(seat: Seat, group: str | None) -> list[Service]:
    waiting = seat.me.invitations
    wanted = seat.group(group) if group else waiting[0].group if waiting else None
    if found := [each for each in waiting if each.group is wanted]:
        return found
    raise Refused("no_such_group", "No such invitation is waiting.")


@verb()
@group_argument
async def leave(seat: Seat, group: str | None) -> None:
    """Hang up, and leave the group to the others. An alert stands."""
    from mcclient import Kind

    running = seat.group(group)
    services = seat.held(running, Kind.CALL, Kind.DATA) or seat.held(running)
    if not services:
        raise Refused("not_a_participant", f"You are not in “{running.name}”.")
    for service in services:
        await service.leave()


@verb()
@click.argument("group")
async def select(seat: Seat, group: str) -> None:
    """Put a call in front: it is the loud one, and the one that you talk in."""
    seat.me.select_call(seat.call(group))


@verb()
@click.argument("percent", type=click.IntRange(0, 200))
@group_argument
async def volume(seat: Seat, percent: int, group: str | None) -> None:
    """Set a call's volume, from 0 to 200."""
    seat.call(group).set_volume(percent / 100)


@verb()
@click.argument("words", metavar="[TEXT]", nargs=-1)
async def status(seat: Seat, words: tuple[str, ...]) -> None:
    """Set your status, or clear it."""
    await seat.me.set_status(" ".join(words))
    _tell_presence(seat)


@verb()
@click.argument("words", metavar="ALIAS", nargs=-1, required=True)
@click.option("--off", is_flag=True, help="Give it up.")
async def alias(seat: Seat, words: tuple[str, ...], off: bool) -> None:
    """Activate a functional alias, or give one up."""
    await (seat.me.deactivate_alias if off else seat.me.activate_alias)(" ".join(words))
    _tell_presence(seat)


def _tell_presence(seat: Seat) -> None:
    unit = seat.me.unit
    text = f"Your status: {unit.status or 'none'}; aliases: {', '.join(unit.aliases) or 'none'}"
    seat.out.event("presence", text, status=unit.status, aliases=unit.aliases)


# A southern latitude starts with a hyphen.
@verb(context_settings={"ignore_unknown_options": True})
@click.argument("place", metavar="LAT,LON", type=PLACE)
async def at(seat: Seat, place: tuple[float, float]) -> None:
    """Set your position."""
    await seat.me.report_location(*place, fixed=True)


@verb()
@click.argument("seconds", type=Seconds())
async def wait(seat: Seat, seconds: float) -> None:
    """Pause before the next line."""
    await asyncio.sleep(seconds)


@verb("help")
async def help_(seat: Seat) -> None:
    """List these commands. `COMMAND --help` says more."""
    for name, action in sorted(VERBS.items()):
        seat.out.note(f"  {name:13}{action.get_short_help_str(80)}")


@verb("quit")
async def quit_(seat: Seat) -> None:
    """Sign out."""
    seat.stop.set()
    await asyncio.Future()
