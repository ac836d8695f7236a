"""The commands that start or enter something: call, join, listen, watch, alert and send."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from mcclient.cli.command import Command, command
from mcclient.cli.criteria_options import CriteriaOptions, with_criteria_options
from mcclient.cli.option_types import PLACE, Seconds, Speech, users_option
from mcclient.criteria.identifiers import qualify
from mcclient.protocol.refusal import Refused

if TYPE_CHECKING:
    from mcclient import Service
    from mcclient.cli.signed_in import SignedIn
    from mcclient.internal import MessagingService

_Callback = Callable[..., Any]

_to: Callable[[_Callback], _Callback] = users_option(
    "--to", help="These users, instead of criteria. Repeatable."
)
_group = click.option("--group", help="The people of a running group, instead of criteria.")
_name = click.option("--name", default="", help="A name for the group.")
_id = click.option("--id", "group_id", metavar="ID", help="An ID for the group, if it is free.")
_preconfigured = click.option(
    "--preconfigured", metavar="NAME", help="The server's group whose settings apply."
)
_encrypted = click.option(
    "--encrypted/--clear",
    default=None,
    help="End to end. By default, whenever the profile has the key.",
)
_say = click.option(
    "--say", type=Speech(), help="Speak this audio file, then hang up unless --for is given."
)


def _one_target(criteria_options: CriteriaOptions, to: tuple[str, ...], group: str | None) -> None:
    if bool(criteria_options) + bool(to) + (group is not None) != 1:
        raise click.UsageError(
            "Choose people in one way: by criteria (such as --circle or --label), --to or --group."
        )


def _target(
    signed_in: SignedIn, criteria_options: CriteriaOptions, group: str | None
) -> dict[str, Any]:
    return {
        "criteria": criteria_options.criteria(signed_in.me.system),
        "group": None if group is None else signed_in.group(group).id,
    }


def _started(signed_in: SignedIn, service: Service) -> None:
    reached = f"{service.matched} invited" if service.matched else "nobody else is in it yet"
    missed = "".join(f"; not {user}: {why}" for user, why in service.unreachable.items())
    signed_in.out.event(
        "started",
        f"{service.name}: {service.kind.noun} {service.group_id}; {reached}{missed}",
        service=service.kind,
        group=service.group_id,
        name=service.name,
        matched=service.matched,
        unreachable=service.unreachable,
    )


@command(check=_one_target)
@_to
@_group
@with_criteria_options
@_say
@click.option("--talk", is_flag=True, help="Take the floor at once, with the microphone.")
@click.option(
    "--type",
    "call_type",
    type=click.Choice(["normal", "broadcast", "imminent-peril", "emergency"]),
    help="In a broadcast only you talk. A call to an alert's group is an emergency by default.",
)
@click.option("--priority", type=click.IntRange(0, 255), help="Capped by your profile.")
@users_option("--must-acknowledge", help="With --to: speech waits for these users to answer.")
@_name
@_id
@_preconfigured
@_encrypted
async def call(
    signed_in: SignedIn,
    criteria_options: CriteriaOptions,
    to: tuple[str, ...],
    group: str | None,
    say: bytes | None,
    talk: bool,
    call_type: str | None,
    **options: Any,
) -> Service:
    """Start a call, and stay in it. Signing out releases it.

    \b
      mcctl call dispatch.mcprofile --circle 41.88,-87.63,800 --role fire
      mcctl call dispatch.mcprofile --to engine-4,medic-12 --say evacuate.wav
    """
    from mcclient import Kind, Right

    me, target = signed_in.me, _target(signed_in, criteria_options, group)
    if group is not None and Kind.ALERT in signed_in.group(group).counts:
        call_type = call_type or ("emergency" if me.may(Right.EMERGENCY_CALL) else None)
    burst = me.press(microphone=not say) if say or talk else None
    started = await me.start_call(
        **target,
        participants=to or None,
        call_type=call_type and call_type.replace("-", "_"),
        request_floor=burst or False,
        location=me.fix,
        **options,
    )
    signed_in.own_calls.append(started)
    _started(signed_in, started)
    if say and burst:
        if not started.matched:
            burst.cancel()
            raise Refused("nobody", "Nobody else is in the call, so nothing was said.")
        burst.feed(say)
        await burst.granted()
        burst.release()
        await burst.finished()
        if said := burst.transmission:
            await said.settled()
    elif burst:
        signed_in.spawn(burst.finished())
    return started


@command()
@click.argument("group", required=False)
@_say
async def join(signed_in: SignedIn, group: str | None, say: bytes | None) -> Service:
    """Join or rejoin a running group, and stay in it.

    GROUP may be left out when there is only one.
    """
    service = await signed_in.join(signed_in.group(group))
    if say:
        await (await signed_in.call(service.group_id).talk(say)).settled()
    return service


@click.command(cls=Command)
async def listen(signed_in: SignedIn) -> None:
    """Stay signed in: answer calls, and show alerts and messages.

    \b
      mcctl listen engine-4.mcprofile --position gpsd --my-status available
      mcctl listen recorder.mcprofile --no-sound-card --save heard

    It reads commands from standard input, one a line; `help` lists them.
    """


@click.command(cls=Command)
async def watch(signed_in: SignedIn) -> None:
    """Show groups as they start, change and end, without answering calls.

    \b
      mcctl watch dispatch.mcprofile --units --json
    """


def _alert_target(criteria_options: CriteriaOptions, group: str | None) -> None:
    if criteria_options and group is not None:
        raise click.UsageError("Give criteria or --group, not both.")


@command(check=_alert_target)
@click.argument("info", default="")
@_group
@with_criteria_options
@click.option("--place", type=PLACE, help="What it is about, if not you. --at is where you are.")
@click.option(
    "--wait",
    "wait_s",
    type=Seconds(),
    help="Fail unless someone acknowledges within this time. The alert stands either way.",
)
@_name
@_id
@_preconfigured
async def alert(
    signed_in: SignedIn,
    criteria_options: CriteriaOptions,
    group: str | None,
    wait_s: float | None,
    **options: Any,
) -> Service:
    """Raise an emergency alert, which stands until it is cancelled.

    Without criteria it goes to the dispatchers and everyone near you. If the server is out of
    reach, this keeps trying.

    \b
      mcctl alert engine-4.mcprofile "Firefighter down" --at 41.88,-87.63
    """
    me = signed_in.me
    raised = await me.raise_alert(
        **_target(signed_in, criteria_options, group), location=me.fix, **options
    )
    if not raised.sent:
        signed_in.out.event(
            "unsent", "The alert is NOT SENT yet. Trying on.", group=raised.group_id
        )
        await me.until(lambda: raised.sent or raised.cause)
        while successor := raised.successor:
            raised = successor
            await me.until(lambda: successor.sent or successor.cause)
        if not raised.sent:
            raise Refused("unsent", f"The alert was not sent: {raised.reason}")
    _started(signed_in, raised)
    if wait_s is not None:
        await signed_in.within(wait_s, lambda: raised.acknowledgements or raised.cause)
        if not raised.acknowledgements:
            raise Refused("unacknowledged", f"Nobody acknowledged the alert within {wait_s:g} s.")
    return raised


def _check_message(
    criteria_options: CriteriaOptions,
    to: tuple[str, ...],
    group: str | None,
    text: str,
    files: tuple[Path, ...],
    pin: tuple[float, float] | None,
) -> None:
    if criteria_options or to:
        _one_target(criteria_options, to, group)
    if not (text.strip() or files or pin):
        raise click.UsageError("There is nothing to send: give TEXT, --file or --pin.")


@command(check=_check_message)
@click.argument("text", default="")
@click.option(
    "--file",
    "files",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Send this file. Repeatable.",
)
@click.option("--pin", type=PLACE, help="Send this place on the map.")
@_to
@_group
@with_criteria_options
@click.option(
    "--wait",
    "wait_s",
    type=Seconds(),
    help="Fail unless it reaches every participant within this time.",
)
@_name
@_id
@_preconfigured
@_encrypted
async def send(
    signed_in: SignedIn,
    text: str,
    files: tuple[Path, ...],
    pin: tuple[float, float] | None,
    criteria_options: CriteriaOptions,
    to: tuple[str, ...],
    group: str | None,
    wait_s: float | None,
    **options: Any,
) -> Service:
    """Send text, a pin or files.

    The data session stays open for replies, and serves your next message to the same people,
    until `release`.

    \b
      mcctl send dispatch.mcprofile "Use the north gate" --role fire
      mcctl send dispatch.mcprofile --file plan.pdf --group "Warehouse fire"
    """
    if not (criteria_options or to or group is not None or signed_in.me.selected_call):
        raise click.UsageError("Say to whom: by criteria (such as --label), --to or --group.")
    service = await _messaging_service(signed_in, criteria_options, to, group, options)
    messages = []
    if pin:
        messages.append(await service.send_pin(*pin, text))
    elif not files:
        messages.append(await service.send_text(text))
    for file in files:
        caption = "" if messages else text
        progress = signed_in.out.progress(file.name)
        messages.append(await service.send_file(file, caption, progress=progress))
    last = messages[-1]

    def missing() -> set[str]:
        return {*service.participants, *service.unreachable} - last.delivered_to - {signed_in.me.id}

    if wait_s is not None:
        await signed_in.within(wait_s, lambda: last.delivered_to and not missing())
    for message in messages:
        delivered = f", delivered to {len(message.delivered_to)}" if wait_s is not None else ""
        signed_in.out.event(
            "sent",
            f"{service.name}: message {message.number} is stored{delivered}",
            group=service.group_id,
            number=message.number,
            delivered_to=sorted(message.delivered_to),
            read_by=sorted(message.read_by),
        )
    if wait_s is not None and (missing() or not last.delivered_to):
        who = f"not reached {', '.join(sorted(missing()))}" if missing() else "reached nobody"
        raise Refused("undelivered", f"The message is stored, but has {who} yet.")
    return service


async def _messaging_service(
    signed_in: SignedIn,
    criteria_options: CriteriaOptions,
    to: tuple[str, ...],
    group: str | None,
    options: dict[str, Any],
) -> MessagingService:
    from mcclient import Kind

    me = signed_in.me
    if not (criteria_options or to):
        running = signed_in.group(group)
        earlier = [running] if running.counts.keys() - {Kind.ALERT} else []
        group = running.id
    else:
        listed = {me.id, *(qualify(user, me.system) for user in to)}
        earlier = [
            each
            for each in me.groups.values()
            if each.initiator == me.id
            and each.counts.keys() == {Kind.DATA}
            and each.criteria == criteria_options.criteria(me.system)
            and ({me.id, *each.added}, each.removed) == (listed, frozenset())
            and options["name"] in ("", each.name)
            and options["preconfigured"] in (None, each.preconfigured)
            and options["encrypted"] in (None, each.encrypted)
            and options["group_id"] is None
        ]
    if earlier:
        if options["encrypted"] and not earlier[0].encrypted:
            raise Refused("encryption_mismatch", "That group is already running in the clear.")
        services = await signed_in.enter(earlier[0].id, Kind.CALL, Kind.DATA)
        return cast("MessagingService", services[0])
    target = _target(signed_in, criteria_options, group)
    started = await me.start_data_session(**target, participants=to or None, **options)
    _started(signed_in, started)
    return started
