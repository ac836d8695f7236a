"""What a command works with: the signed-in client, the output, and groups as people name them."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, cast

import click

from mcclient import Call, Client, Group, Kind, Refused, Service, ServiceState
from mcclient.cli.output import Output
from mcclient.criteria.identifiers import qualify, short_name
from mcclient.runtime.command_errors import in_one_line


class SignedIn:
    def __init__(self, me: Client, out: Output, stop: asyncio.Event) -> None:
        self.me = me
        self.out = out
        self.stop = stop
        self.has_failed = False
        self.own_calls: list[Call] = []
        """Started in this run, and released at its end."""
        self.visited: set[Group] = set()
        """Joined unasked, and left at the end, or the next sign-in would be invited back."""
        self._tasks: set[asyncio.Task[None]] = set()

    def group(self, text: str | None) -> Group:
        """By ID or name. Without either: the call in front, or the only group there is."""
        groups = list(self.me.groups.values())
        if text is None:
            if self.me.selected_call:
                return self.me.selected_call.group
            if not groups:
                raise Refused("no_such_group", "No group is running.")
        elif exact := self.me.groups.get(qualify(text, self.me.system)):
            return exact
        else:
            wanted = text.strip().casefold()
            groups = [g for g in groups if wanted in (g.name.casefold(), short_name(g.id))]
            if not groups:
                problem = f"No running group of yours is called “{text}”."
                if self.me.server and any(text == g.name for g in self.me.server.preconfigured):
                    problem += f" To start one with those settings, give --preconfigured {text}."
                raise Refused("no_such_group", problem)
        if len(groups) > 1:
            names = ", ".join(short_name(each.id) for each in groups[:5])
            raise Refused("ambiguous", f"Several groups fit. Give the ID of one: {names}")
        return groups[0]

    def held(self, group: Group, *kinds: Kind) -> list[Service]:
        """The services of these kinds, or of any, that this user is in."""
        me = self.me
        joined = {Kind.CALL: me.calls, Kind.ALERT: me.alerts, Kind.DATA: me.data_sessions}
        found = (cast(Any, joined[kind]).get(group.id) for kind in kinds or Kind)
        return [service for service in found if service]

    async def join(self, group: Group) -> Service:
        if not self.held(group) and all(each.group is not group for each in self.me.invitations):
            self.visited.add(group)
        return await self.me.join(group.id)

    def running(self, text: str | None, *kinds: Kind) -> tuple[Group, list[Kind]]:
        """A group, and which of these kinds run on it: at least one."""
        group, kinds = self.group(text), kinds or tuple(Kind)
        if running := [kind for kind in kinds if kind in group.counts]:
            return group, running
        raise _not_running(group, kinds)

    async def enter(self, text: str | None, *kinds: Kind) -> list[Service]:
        """A group's services of these kinds, at least one. It is joined if need be."""
        group, running = self.running(text, *kinds)
        if len(self.held(group, *running)) < len(running):
            await self.join(group)
        if services := self.held(group, *running):
            return services
        raise _not_running(group, running)

    def call(self, text: str | None = None) -> Call:
        call = self.me.calls.get(self.group(text).id) if text else self.me.selected_call
        if call is None or call.state is ServiceState.LEFT:
            raise Refused("not_a_participant", f"You are not in {'that' if text else 'a'} call.")
        return call

    async def within(self, limit_s: float, condition: Callable[[], object]) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(limit_s):
                await self.me.until(condition)
        return bool(condition())

    async def catch_up(self) -> None:
        """A request that changes nothing, and is answered after all that the server owed us."""
        await self.me.set_status(self.me.unit.status)

    def spawn(self, work: Coroutine[Any, Any, object]) -> None:
        task = asyncio.create_task(self.attempt(work))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: work.close())

    async def attempt(self, work: Coroutine[Any, Any, object]) -> None:
        """A failure is reported, and the run goes on."""
        try:
            with in_one_line():
                try:
                    await work
                except Refused as refused:
                    self.tell_programs(refused)
                    raise
        except click.ClickException as error:
            self.has_failed = True
            self.out.note(f"Error: {error.format_message()}")

    def tell_programs(self, refused: Refused) -> None:
        if self.out.as_json:
            self.out.event("refused", "", reason=refused.reason, text=refused.text)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)


def _not_running(group: Group, kinds: Iterable[Kind]) -> Refused:
    nouns = " or ".join(kind.noun for kind in kinds)
    return Refused("no_such_group", f"“{group.name}” has no {nouns} running.")
