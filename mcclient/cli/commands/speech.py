"""The commands about what was said: listing it, fetching it and playing it again."""

from __future__ import annotations

from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from mcclient.cli.command import command
from mcclient.cli.commands.modify import group_argument
from mcclient.cli.option_types import Folder
from mcclient.cli.output import clock
from mcclient.protocol.refusal import Refused

if TYPE_CHECKING:
    from mcclient import Transmission
    from mcclient.cli.signed_in import SignedIn


@command()
@group_argument
@click.option(
    "--missed", is_flag=True, help="Only those that you missed, and have not heard since."
)
@click.option("--fetch", "folder", type=Folder(), help="Also save their speech as Ogg Opus files.")
async def transmissions(
    signed_in: SignedIn, group: str | None, missed: bool, folder: Path | None
) -> None:
    """List what was said in a call, what you missed, and who heard you."""
    from mcclient import Kind
    from mcclient.cli import json_output
    from mcclient.formats.received_files import safe_name

    wanted = (await signed_in.enter(group, Kind.CALL))[0].group_id
    await signed_in.catch_up()
    listed = [
        each
        for each in signed_in.me.transmissions
        if each.group_id == wanted and (each.is_waiting or not missed)
    ]
    signed_in.out.table(
        "transmission",
        map(json_output.of_transmission, listed),
        {
            "TIME": lambda record: clock(record["spoken_s"]),
            "WHO": itemgetter("talker_name"),
            "LENGTH": lambda record: f"{record['length_s']:.1f} s",
            "NOTE": json_output.standing,
        },
        "You have missed nothing." if missed else "Nothing has been said.",
    )
    for each in listed if folder else ():
        if folder and each.is_kept:
            path = folder / safe_name(f"{each.time_s:.0f}-{each.id}.opus")
            path.write_bytes(await each.audio())
            signed_in.out.event("downloaded", f"Saved {path}", path=str(path), sender=each.talker)


@command()
@click.argument("back", metavar="[N]", type=click.IntRange(1), required=False)
async def replay(signed_in: SignedIn, back: int | None) -> None:
    """Play what you missed, or else the last transmission. N steps that far back."""
    from mcclient.internal import player_of, sound_of

    me = signed_in.me
    heard: list[Transmission] = [e for e in me.transmissions if e.is_kept and not e.is_own]
    if len(heard) < (back or 1):
        raise Refused("not_kept", f"There are {len(heard)} transmissions to play.")
    if back is None and sound_of(me).present and any(each.is_waiting for each in heard):
        player_of(me).play_missed()
    else:
        heard[-(back or 1)].play()
