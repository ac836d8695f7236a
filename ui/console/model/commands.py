"""What the dispatcher asks of the server. Each raises `Refused`."""

import asyncio
from collections.abc import Callable, Collection, Coroutine, Iterable
from typing import Any, TypeVar, cast

from mcclient import Burst, Call, Group, Kind, Refused
from mcclient.criteria import CriteriaError
from mcclient.criteria.nodes import Criteria
from mcclient.internal import talk_key_of
from ui.console.model.describer import CriteriaDescriber
from ui.console.model.draft import CallOptions, Draft
from ui.console.model.state import ConsoleState
from ui.wording import translate

_T = TypeVar("_T")


class Commands:
    def __init__(self, state: ConsoleState, describer: CriteriaDescriber) -> None:
        self._state, self._me = state, state.me
        self._describer = describer
        self._starting: dict[tuple[Kind, Draft | frozenset[str]], asyncio.Task[Any]] = {}
        self.ending = False
        """This dispatcher is ending something, and needs no telling that it has ended."""

    # New groups

    async def call(self, burst: Burst | None = None, users: Collection[str] | None = None) -> Call:
        """Call these users, or else the new draft's criteria, or else the selection."""
        return await self._once(Kind.CALL, users, lambda: self._call(burst, users))

    async def _call(self, burst: Burst | None, users: Collection[str] | None) -> Call:
        options = self._options(users)
        draft, whom = self._whom(users)
        listed = whom.get("participants", ())
        call = await self._me.start_call(
            **whom,
            call_type=options.call_type,
            priority=options.priority,
            must_acknowledge=listed if options.must_acknowledge else (),
            encrypted=options.encrypted,
            request_floor=burst or False,
        )
        self._state.started(call.group, draft)
        return call

    async def message(self, users: Collection[str] | None = None) -> None:
        await self._once(Kind.DATA, users, lambda: self._message(users))

    async def _message(self, users: Collection[str] | None) -> None:
        draft, whom = self._whom(users)
        session = await self._me.start_data_session(
            **whom, encrypted=self._options(users).encrypted
        )
        self._state.started(session.group, draft)

    async def alert(self, info: str, place: tuple[float, float] | None) -> None:
        """On the selected group, or else on the new draft."""
        if group := self._state.group:
            await self._me.raise_alert(group=group.id, info=info, place=place)
            return
        draft, whom = self._whom(None)
        if draft is None:
            text = translate("Console", "An alert needs an area or a condition. Draw one first.")
            raise Refused("bad_request", text)
        alert = await self._me.raise_alert(**whom, info=info, place=place)
        self._state.started(alert.group, draft)

    # Running groups

    async def call_group(self, group: Group) -> Call:
        """Start a call on the group, or join the one that it has."""
        call = await talk_key_of(self._me).call_group(group.id)
        self._state.select_group(group)
        return call

    async def open_data(self, group: Group) -> None:
        await self._me.start_data_session(group=group.id)

    async def join(self, group: Group) -> None:
        await self._me.join(group.id)
        self._state.select_group(group)

    async def listen(self, group: Group) -> None:
        """Join, and leave the talk key with the selected group."""
        self._state.only_listening.add(group.id)
        try:
            await self._me.join(group.id)
        finally:
            self._state.only_listening.discard(group.id)

    async def leave(self, group: Group) -> None:
        """Hang up. An alert stands until it is cancelled."""
        self._state.emergencies.dismiss(group, Kind.CALL)
        for service in (self._me.calls.get(group.id), self._me.data_sessions.get(group.id)):
            if service:
                await service.leave()

    async def end(self, group: Group, kind: Kind) -> None:
        self.ending = True
        try:
            await group.end(kind)
        finally:
            self.ending = False
        self._state.emergencies.dismiss(group, kind)

    async def apply(self) -> None:
        """After the warning that someone else was quicker, this replaces their edit."""
        group, draft = self._state.group, self._state.draft
        if group is None or not draft.dirty:
            return
        criteria = self._checked(draft)
        revision = group.revision if draft.overtaken else draft.revision
        await group.modify_criteria(criteria, revision=revision)

    async def evaluate_afresh(self, group: Group) -> None:
        await group.modify_criteria()

    async def update_alert(
        self, group: Group, info: str, place: tuple[float, float] | None
    ) -> None:
        await group.modify_criteria(info=info, place=place)

    async def change_people(
        self,
        group: Group,
        add: Iterable[str] = (),
        remove: Iterable[str] = (),
        clear: Iterable[str] = (),
    ) -> None:
        if failed := await group.modify_participants(add, remove, clear):
            name_of = self._state.directory.name_of
            whys = [f"{name_of(user)}: {why}" for user, why in list(failed.items())[:4]]
            if more := len(failed) - len(whys):
                whys.append(translate("Console", "and {:,} more").format(more))
            text = translate("Console", "Not changed for {}.")
            raise Refused("partly_done", text.format("; ".join(whys)))

    async def _once(
        self,
        kind: Kind,
        users: Collection[str] | None,
        start: Callable[[], Coroutine[Any, Any, _T]],
    ) -> _T:
        """A double click, or the talk key just after a click on Call, means the same group."""
        key = kind, self._target(users)
        if key in self._starting:
            return cast(_T, await asyncio.shield(self._starting[key]))
        starting = asyncio.create_task(start())
        self._starting[key] = starting
        try:
            return await starting
        finally:
            del self._starting[key]

    def _options(self, users: Collection[str] | None) -> CallOptions:
        """Options chosen for an area, or hidden behind a group, are not meant for a quick call."""
        state = self._state
        is_aside = users is not None and (state.group or state.new_draft.criteria)
        return CallOptions() if is_aside else state.options

    def _whom(self, users: Collection[str] | None) -> tuple[Draft | None, dict[str, Any]]:
        state, options = self._state, self._options(users)
        whom: dict[str, Any] = {
            "name": options.name,
            "group_id": options.group_id or None,
            "preconfigured": options.preconfigured,
        }
        if isinstance(target := self._target(users), Draft):
            name = options.name or self._describer.suggested_name(target.edited, self._me.id)
            return target, whom | {"criteria": self._checked(target), "name": name}
        return None, whom | {"participants": sorted(target, key=state.directory.order_of)}

    def _target(self, users: Collection[str] | None) -> Draft | frozenset[str]:
        if users is not None:
            return frozenset(users) - {self._me.id}
        return self._state.new_draft if self._state.new_draft.criteria else self._state.callees

    def _checked(self, draft: Draft) -> Criteria:
        if (criteria := draft.criteria) is None:
            text = translate("Console", "A group needs an area or a condition. Draw one first.")
            raise Refused("bad_criteria", text)
        try:
            draft.note_sent()
        except CriteriaError as error:
            text = translate("Console", "These criteria cannot be used: {}")
            raise Refused("bad_criteria", text.format(error)) from None
        return criteria
