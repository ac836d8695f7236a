"""`mcserver partner`: trusting other systems, and setting what they may do."""

import contextlib
import hashlib
import json
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from mcclient.protocol.rights import DENIABLE_TO_PARTNERS, Right
from server_stub.admin.card_file import card_text, own_card, read_card
from server_stub.cli.changes import audit, changing, check_named_users, folder_argument
from server_stub.cli.terminal import say, say_table, warn
from server_stub.config import names
from server_stub.rules.partners.terms import Card, Partner, Terms
from server_stub.store.folder import ServerFolder, SetupError
from server_stub.store.partners import PartnerStore

if TYPE_CHECKING:
    from mcclient.criteria import Criteria

_SERVICES = click.Choice([str(right) for right in DENIABLE_TO_PARTNERS])


@click.group()
def partner() -> None:
    """Join this system with others. Each side adds the other's card."""


@partner.command()
@folder_argument
def card(directory: Path) -> None:
    """Print this system's card, to send to a partner. It holds no secret.

    \b
      mcserver partner card city > city.card
    """
    own = own_card(ServerFolder(directory))
    click.echo(card_text(own))
    click.echo(f"Its fingerprint is {_fingerprint(own)}.", err=True)


@partner.command()
@folder_argument
@click.argument("card_file", metavar="CARD", type=click.Path(path_type=Path))
@click.option(
    "--reach",
    metavar="CRITERIA",
    help='Whom it may bring in: criteria as JSON or in a file, or "all" (the default).',
)
@click.option("--deny", type=_SERVICES, multiple=True, help="Take none of these. Repeatable.")
@click.option("--allow", type=_SERVICES, multiple=True, help="Undo an earlier --deny.")
@click.option(
    "--max-priority",
    metavar="N",
    type=click.IntRange(0, 255),
    help=f"For its calls and its users. By default {Terms().max_priority}.",
)
@click.option(
    "--least-width-m",
    metavar="METRES",
    type=click.FloatRange(0),
    help=f"The narrowest area that it may ask about. By default {Terms().least_width_m:g}.",
)
@click.option(
    "--edits-per-minute",
    metavar="N",
    type=click.IntRange(1),
    help=f"How many criteria it may send. By default {Terms().edits_per_minute}.",
)
@click.option(
    "--share-positions/--no-share-positions",
    default=None,
    help="Show its dispatchers where the users within its reach are. Off by default.",
)
def add(
    directory: Path,
    card_file: Path,
    reach: str | None,
    deny: tuple[str, ...],
    allow: tuple[str, ...],
    **limits: Any,
) -> None:
    """Trust the system whose card is in the file CARD.

    Run it again to change the terms or take a new card: terms that you leave out stay as they
    were. It takes effect at once on a running server.
    """
    folder, theirs = ServerFolder(directory), read_card(card_file)
    if theirs.system == folder.settings.system:
        raise SetupError(f"{card_file} is a card of this system. Add the other system's card.")
    if both := set(deny) & set(allow):
        raise SetupError(f"{both.pop()} is both allowed and denied")
    changes = {name: value for name, value in limits.items() if value is not None}
    if not math.isfinite(changes.get("least_width_m", 0)):
        raise SetupError("--least-width-m must be a number of metres")
    if reach is not None:
        changes["reach"] = _read_reach(reach)
    if changes.get("reach"):
        for warning in check_named_users(folder, changes["reach"], "--reach"):
            warn(warning)
    with changing(folder) as database:
        store = PartnerStore(database)
        before = store.all(warn).get(theirs.system)
        terms = before.terms if before else Terms()
        denied = tuple(Right(right) for right in sorted({*terms.deny, *deny} - set(allow)))
        terms = msgspec.structs.replace(terms, deny=denied, **changes)
        store.save(Partner(theirs, terms))
        detail = f"{_fingerprint(theirs)} {msgspec.json.encode(terms).decode()[:1000]}"
        audit(database, "change partner" if before else "add partner", theirs.system, detail)
    say(f"{theirs.system}, at {theirs.host}, port {theirs.port}, is a partner.")
    say(f"Its fingerprint is {_fingerprint(theirs)}. Check that with its administrator.")
    if not before:
        say("The link comes up once it has added this system's card too.")


@partner.command("list")
@folder_argument
@click.option("--json", "as_json", is_flag=True, help="Print a JSON array.")
def list_partners(directory: Path, as_json: bool) -> None:
    """Show the partners and their terms."""
    with contextlib.closing(ServerFolder(directory).connect()) as database:
        partners = PartnerStore(database).all(warn).values()
    entries = [
        {"system": each.system, "host": each.card.host, "port": each.card.port}
        | {"fingerprint": _fingerprint(each.card), **msgspec.to_builtins(each.terms)}
        for each in partners
    ]
    if as_json:
        click.echo(json.dumps(entries, indent=2))
        return
    if not partners:
        say("There are no partners yet. Add one with `mcserver partner add`.")
        return
    header = ["SYSTEM", "ADDRESS", "REACH", "DENIED", "PRIORITY", "WIDTH", "EDITS", "POSITIONS"]
    rows = [
        [
            each.system,
            f"{each.card.host}:{each.card.port}",
            _describe_reach(each.terms.reach),
            ", ".join(each.terms.deny),
            str(each.terms.max_priority),
            f"{each.terms.least_width_m:g} m",
            f"{each.terms.edits_per_minute}/min",
            "shared" if each.terms.share_positions else "private",
        ]
        for each in partners
    ]
    say_table(header, rows)


@partner.command()
@folder_argument
@click.argument("system")
def remove(directory: Path, system: str) -> None:
    """Stop trusting SYSTEM. Its users leave our groups, and ours leave its groups."""
    system = names.system_name(system)
    with changing(ServerFolder(directory)) as database:
        if not PartnerStore(database).remove(system):
            raise SetupError(f"{system} is not a partner. See `mcserver partner list`.")
        audit(database, "remove partner", system)
    say(f"{system} is no longer a partner.")


def _fingerprint(card: Card) -> str:
    """Short enough to read out over the telephone, and too long to forge."""
    return hashlib.sha256(card.certificate_der).digest()[:16].hex(" ", 2)


def _read_reach(text: str) -> dict[str, Any] | None:
    from mcclient import criteria  # The geometry libraries are slow to import.
    from mcclient.criteria.files import read_criteria

    if text.strip().lower() == "all":
        return None
    is_json = text.lstrip().startswith("{")
    if not is_json and not os.path.lexists(text):
        raise SetupError(f'--reach {text} is neither a file nor JSON such as {{"role": "fire"}}')
    try:
        reach: Criteria = criteria.parse(json.loads(text)) if is_json else read_criteria(Path(text))
    except (criteria.CriteriaError, json.JSONDecodeError, RecursionError) as error:
        raise SetupError(f"--reach is not valid criteria: {error}") from None
    unsteady = criteria.Label | criteria.Near | criteria.Nearest
    if any(isinstance(node, unsteady) for node in criteria.walk(reach)):
        raise SetupError("--reach takes areas and attributes, but no label, near or nearest")
    return criteria.to_json(reach)


def _describe_reach(reach: dict[str, Any] | None) -> str:
    if reach is None:
        return "everyone"
    from mcclient import criteria

    return criteria.describe(criteria.parse(reach))
