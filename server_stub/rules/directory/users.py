"""Who is signed in, where they are, and which functional aliases they hold."""

from collections.abc import Callable, Iterable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field

from msgspec.structs import replace

from mcclient.criteria import Population, Unit, matches_pattern
from mcclient.criteria.identifiers import short_name, system_of
from mcclient.protocol.messages.session import MAX_ALIASES
from mcclient.protocol.refusal import Refused
from mcclient.protocol.rights import Right
from server_stub.config.settings import Settings
from server_stub.rules.directory.account import Account
from server_stub.rules.directory.fix_filter import FixFilter


@dataclass(slots=True)
class Person:
    unit: Unit
    rights: frozenset[Right]
    priority_limit: int
    allowed_aliases: tuple[str, ...] = ()
    online: bool = False
    link: str | None = None
    """The partner link behind which this user is; None for our own."""
    fixes: FixFilter = field(default_factory=FixFilter)
    is_signing_in: bool = False

    @property
    def id(self) -> str:
        return self.unit.id

    @property
    def alias(self) -> str | None:
        return self.unit.aliases[0] if self.unit.aliases else None

    def holds(self, alias: str) -> bool:
        return alias.casefold() in map(str.casefold, self.unit.aliases)


class Directory:
    def __init__(self, settings: Settings, find_account: Callable[[str], Account | None]) -> None:
        self._settings = settings
        self._find_account = find_account
        self._people: dict[str, Person] = {}
        self.people: Mapping[str, Person] = self._people
        """Those signed in, those whose connection broke a moment ago, and partners' users."""
        self.population = Population()
        """Our own users among them."""
        self._monitors: set[str] = set()
        self.monitors: AbstractSet[str] = self._monitors
        self.partner_problems: Mapping[str, str | None] = {}
        """For each partner system, None while its link works, or else what is wrong."""
        self._shared_units: dict[str, Unit] = {}
        self.shared_units: Mapping[str, Unit] = self._shared_units
        """Partners' users whose positions their system shares with ours."""
        self._holders: dict[str, set[str]] = {}
        self._serials: dict[str, int] = {}
        self.newest_account = 0
        """The highest serial so far."""

    def take_accounts(self, accounts: Mapping[str, Account]) -> set[str]:
        """Gives those who have been removed since the last time, even if their names are back."""
        before, self._serials = self._serials, {u: each.serial for u, each in accounts.items()}
        self.newest_account = max((self.newest_account, *self._serials.values()))
        return {user for user, serial in before.items() if self._serials.get(user) != serial}

    def removed_among(self, users: Iterable[str], newest_account: int) -> set[str]:
        """The same for users who were named when that was the highest serial."""
        accounts = {user: self._find_account(user) for user in users if self.is_own(user)}
        return {u for u, each in accounts.items() if each is None or each.serial > newest_account}

    def is_own(self, identifier: str) -> bool:
        return system_of(identifier) == self._settings.system

    def is_online(self, user: str) -> bool:
        person = self.people.get(user)
        return person is not None and person.online

    def signed_in(self) -> list[str]:
        return [each.id for each in self.people.values() if each.online and not each.link]

    def may_participate(self, user: str) -> bool:
        person = self.people.get(user)
        return person is not None and Right.PARTICIPATE in person.rights

    def rights_of(self, user: str) -> frozenset[Right]:
        account = self._find_account(user)
        return account.rights if account else frozenset()

    def name_of(self, user: str) -> str:
        if person := self.people.get(user):
            return person.unit.name
        if unit := self.shared_units.get(user):
            return unit.name
        account = self._find_account(user)
        return account.display_name if account else short_name(user)

    def unknown(self, user: str) -> str | None:
        """Why this ID can be nobody's, if so. Only a partner knows who its users are."""
        if self.is_own(user):
            return None if self._find_account(user) else "no such user"
        known = system_of(user) in self.partner_problems
        return None if known else f"{system_of(user)} is not a partner system"

    def obstacle(self, user: str) -> str | None:
        """Why this user cannot be put on a list, if they cannot."""
        account = self._find_account(user) if self.is_own(user) else None
        if account is None:
            return self.unknown(user)
        return None if Right.PARTICIPATE in account.rights else "may not take part in groups"

    def unit_of(self, account: Account) -> Unit:
        return Unit(
            id=account.id,
            name=account.display_name,
            organisation=(
                account.organisation or self._settings.organisation or self._settings.system
            ),
            roles=account.roles,
            dispatcher=account.dispatcher,
        )

    def sign_in(self, account: Account) -> Person:
        """Keeps the position of someone who was here a moment ago, and nothing else."""
        before = self.people.get(account.id)
        if before:
            self.drop_aliases(before)
        unit = self.unit_of(account)
        unit.fix = before.unit.fix if before else None
        person = Person(unit, account.rights, account.priority_limit, account.aliases, online=True)
        if before:
            person.fixes = before.fixes
            person.fixes.signed_in()
        if Right.MONITOR in person.rights:
            self._monitors.add(person.id)
        self._people[person.id] = person
        return person

    def add_remote(self, person: Person) -> None:
        self._people[person.id] = person

    def share_units(self, changed: Mapping[str, Unit], gone: Iterable[str]) -> None:
        for user in gone:
            del self._shared_units[user]
        self._shared_units.update(changed)

    def set_partner_problems(self, problems: Mapping[str, str | None]) -> None:
        self.partner_problems = problems

    def is_connected(self, person: Person) -> bool:
        """Whether this very sign-in lasts. A later one must not get its responses."""
        return person.online and self._people.get(person.id) is person

    def disconnect(self, person: Person, now_s: float) -> None:
        person.online = False
        self._monitors.discard(person.id)
        if person.unit.fix and person.unit.fix.fixed:
            person.unit.fix = replace(person.unit.fix, fixed=False, time_s=now_s)
            self.population.update(person.unit)

    def remove(self, person: Person) -> None:
        if not person.link:
            self.drop_aliases(person)
        del self._people[person.id]
        if person.id in self.population:
            self.population.remove(person.id)

    def is_stale(self, user: str, now_s: float) -> bool:
        person = self.people.get(user)
        fix = person.unit.fix if person else None
        limit_s = self._settings.membership.stale_after_s
        return fix is not None and not fix.fixed and now_s - fix.time_s > limit_s

    def stale_users(self, now_s: float) -> set[str]:
        """`is_stale`, for everyone at once."""
        ages_s = now_s - self.population.time_s
        rows = (ages_s > self._settings.membership.stale_after_s).nonzero()[0]
        return set(map(self.population.ids.__getitem__, rows.tolist()))

    def activate_alias(self, person: Person, alias: str) -> None:
        """The alias activated last is the one shown."""
        alias = alias.strip()
        allowed = any(matches_pattern(pattern, alias) for pattern in person.allowed_aliases)
        if not alias or "*" in alias or not allowed:
            raise Refused("alias_not_allowed", f"You may not use the alias “{alias}”.")
        if not person.holds(alias):
            self._require_room(person, alias)
        self.deactivate_alias(person, alias)
        self._holders.setdefault(alias.casefold(), set()).add(person.id)
        person.unit.aliases = (alias, *person.unit.aliases)

    def deactivate_alias(self, person: Person, alias: str) -> None:
        key = alias.strip().casefold()
        person.unit.aliases = tuple(a for a in person.unit.aliases if a.casefold() != key)
        if holders := self._holders.get(key):
            holders.discard(person.id)
            if not holders:
                del self._holders[key]

    def drop_aliases(self, person: Person) -> None:
        for alias in person.unit.aliases:
            self.deactivate_alias(person, alias)

    def _require_room(self, person: Person, alias: str) -> None:
        if len(person.unit.aliases) >= MAX_ALIASES:
            raise Refused("alias_limit", f"You already hold {MAX_ALIASES} aliases.")
        holders = self._holders.get(alias.casefold(), set())
        for pattern, limits in self._settings.aliases.items():
            if matches_pattern(pattern, alias) and len(holders) >= limits.max_holders:
                names = ", ".join(sorted(map(self.name_of, holders))[:5])
                raise Refused("alias_taken", f"The alias “{alias}” is held by {names}.")
