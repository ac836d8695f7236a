"""The commands that change or end a running group, and those for labels."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import click

from mcclient.cli.command import command
from mcclient.cli.criteria_options import CriteriaOptions, with_criteria_options
from mcclient.cli.option_types import PLACE, users_option
from mcclient.protocol.refusal import Refused

if TYPE_CHECKING:
    from mcclient import Alert, Group, Kind
    from mcclient.cli.signed_in import SignedIn

group_argument = click.argument("group", required=False)


def _done(signed_in: SignedIn, name: str, text: str, group: Group, kind: Kind, **more: Any) -> None:
    signed_in.out.event(name, f"{group.name}: {text}", service=kind, group=group.id, **more)


@command()
@group_argument
@with_criteria_options
@users_option("--add", help="Bring these in, whatever the criteria say.")
@users_option("--remove", help="Keep these out, whatever the criteria say.")
@users_option("--reset", help="Undo --add or --remove for these.")
@click.option("--name", help="Rename the group.")
@click.option("--info", help="New information for an alert.")
@click.option("--location", type=PLACE, help="Where an alert's initiator now is.")
@click.option("--place", type=PLACE, help="What an alert is about. It moves nobody.")
@click.option("--refresh", is_flag=True, help="Evaluate the present criteria afresh.")
@click.option(
    "--revision",
    type=click.IntRange(0, 2**31),
    help="The revision that you saw. Fails if someone else has changed the criteria since.",
)
async def modify(
    signed_in: SignedIn,
    group: str | None,
    criteria_options: CriteriaOptions,
    add: tuple[str, ...],
    remove: tuple[str, ...],
    reset: tuple[str, ...],
    name: str | None,
    info: str | None,
    location: tuple[float, float] | None,
    place: tuple[float, float] | None,
    refresh: bool,
    revision: int | None,
) -> None:
    """Change a group's criteria, participants or name.

    New criteria replace the old ones, for its call, alert and data session alike.

    \b
      mcctl modify chief.mcprofile "Warehouse fire" --circle 41.88,-87.63,1500
      mcctl modify chief.mcprofile "Warehouse fire" --add medic-12 --remove engine-9
    """
    from mcclient import Kind

    is_for_alert = info is not None or location is not None or place is not None
    if not (criteria_options or add or remove or reset or refresh or is_for_alert) and name is None:
        raise click.UsageError("Say what to change.")
    found, kinds = signed_in.running(group, *([Kind.ALERT] if is_for_alert else Kind))
    criteria = criteria_options.criteria(signed_in.me.system)
    if criteria_options or refresh or is_for_alert:
        await found.modify_criteria(
            criteria, location=location, place=place, info=info, revision=revision
        )
    failed = await found.modify_participants(add, remove, reset) if add or remove or reset else {}
    if name is not None:
        await found.rename(name)
    await signed_in.catch_up()
    _done(signed_in, "modified", "changed", found, kinds[0], revision=found.revision, failed=failed)
    if failed:
        reasons = "; ".join(f"{user}: {why}" for user, why in failed.items())
        raise Refused("partly_done", f"The rest was done, but not this: {reasons}")


@command()
@group_argument
async def release(signed_in: SignedIn, group: str | None) -> None:
    """End a group's call and data session for everyone. An alert stands."""
    from mcclient import Kind

    found, kinds = signed_in.running(group, Kind.CALL, Kind.DATA)
    for kind in kinds:
        await found.end(kind)
        _done(signed_in, "released", f"the {kind.noun} is released", found, kind)


@command()
@group_argument
async def acknowledge(signed_in: SignedIn, group: str | None) -> None:
    """Tell an alert's originator that you have it."""
    from mcclient import Kind

    alert = cast("Alert", (await signed_in.enter(_alerted(signed_in, group).id, Kind.ALERT))[0])
    await alert.acknowledge()
    _done(signed_in, "acknowledged", "acknowledged", alert.group, Kind.ALERT)


@command()
@group_argument
async def cancel(signed_in: SignedIn, group: str | None) -> None:
    """Cancel an alert: the emergency is over."""
    from mcclient import Kind

    found = _alerted(signed_in, group)
    await found.end(Kind.ALERT)
    _done(signed_in, "cancelled", "the alert is cancelled", found, Kind.ALERT)


def _alerted(signed_in: SignedIn, group: str | None) -> Group:
    from mcclient import Kind

    if group is None:
        alerts = [each.id for each in signed_in.me.groups.values() if Kind.ALERT in each.counts]
        if len(alerts) != 1:
            count = f"There are {len(alerts)} alerts. Name one." if alerts else "There is no alert."
            raise Refused("ambiguous" if alerts else "no_such_group", count)
        group = alerts[0]
    return signed_in.running(group, Kind.ALERT)[0]


def _check_label(criteria_options: CriteriaOptions, delete: bool) -> None:
    if bool(criteria_options) == delete:
        raise click.UsageError("Give either criteria or --delete.")


@command(check=_check_label)
@click.argument("name")
@with_criteria_options
@click.option("--delete", is_flag=True, help="Delete the label.")
async def label(
    signed_in: SignedIn, name: str, criteria_options: CriteriaOptions, delete: bool
) -> None:
    """Save criteria under a name, or delete them. Groups that use it follow.

    \b
      mcctl label dispatch.mcprofile "North side" --area north.kml
    """
    if criteria := criteria_options.criteria(signed_in.me.system):
        await signed_in.me.save_label(name, criteria)
    else:
        await signed_in.me.delete_label(name)
    text = f"{'Deleted' if delete else 'Saved'} the label “{name}”"
    signed_in.out.event("label", text, name=name, criteria=criteria)
