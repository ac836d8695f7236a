"""The menus of a group, of units and of a place on the map."""

from collections.abc import Callable, Collection, Coroutine
from dataclasses import dataclass
from functools import partial
from typing import Any

from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QMenu, QWidget

from mcclient import Group, Kind, Right
from mcclient.criteria import Circle, Near, Nearest
from ui.console.controls.basic import caption, menu_for, offer
from ui.console.map.controller import MapController
from ui.console.model.commands import Commands
from ui.console.model.editable_criteria import EditableCriteria
from ui.console.model.member_status import MemberCache
from ui.console.model.state import ConsoleState
from ui.link.client_link import ClientLink
from ui.wording import translate

Refusal = Callable[[str], None]
Command = Callable[..., Coroutine[Any, Any, object]]


@dataclass(frozen=True)
class MenuAction:
    glyph: str
    text: str
    act: Callable[[], object]


class Menus:
    def __init__(
        self,
        state: ConsoleState,
        members: MemberCache,
        commands: Commands,
        link: ClientLink,
        map_controller: MapController,
        open_alert: Callable[[], None],
    ) -> None:
        self._state, self._members, self._commands = state, members, commands
        self._link, self._map_controller, self._me = link, map_controller, state.me
        self._open_alert = open_alert

    def for_group(self, group: Group, parent: QWidget, refused: Refusal) -> QMenu:
        menu, me, commands = menu_for(parent), self._me, self._commands
        running = group.counts.keys()

        def add(glyph: str, text: str, command: Command, *more: object) -> None:
            offer(menu, glyph, text, lambda: self._link.run(command(group, *more), refused))

        show = partial(self._map_controller.show_group, group)
        offer(menu, "crosshairs-gps", translate("Console", "Show on the map"), show)
        if Kind.CALL not in running:
            add("phone", translate("Console", "Call the group"), commands.call_group)
        elif group.id not in me.calls:
            add("phone-plus", translate("Console", "Join"), commands.join)
            add("headphones", translate("Console", "Listen in"), commands.listen)
        if Kind.DATA not in running:
            add("message-text", translate("Console", "Open a data session"), commands.open_data)
        if Kind.ALERT not in running and group.criteria and me.may(Right.ALERT):

            def raise_alert() -> None:
                self._state.select_group(group)
                self._open_alert()

            offer(menu, "alarm-light", translate("Console", "Raise an alert…"), raise_alert)
        if group.criteria:
            add(
                "refresh",
                translate("Console", "Check the criteria afresh"),
                commands.evaluate_afresh,
            )
            if by_hand := group.added | group.removed:
                text = translate("Console", "Clear all overrides ({})").format(len(by_hand))
                add("backup-restore", text, commands.change_people, (), (), by_hand)
        copy = partial(QGuiApplication.clipboard().setText, group.id)
        offer(menu, "content-copy", translate("Console", "Copy the group ID"), copy)
        menu.addSeparator()
        if self._state.messaging_of(group):
            add("exit-run", translate("Console", "Leave"), commands.leave)
        if (alert := me.alerts.get(group.id)) and alert.acknowledged:
            text = translate("Console", "Stop following the alert")
            add("bell-off-outline", text, lambda _: alert.leave())
        for kind, text in (
            (Kind.CALL, translate("Console", "End the call for everyone")),
            (Kind.DATA, translate("Console", "End the data session for everyone")),
        ):
            if kind in running:
                add("phone-hangup", text, commands.end, kind)
        return menu

    def by_hand_actions(self, users: Collection[str], refused: Refusal) -> list[MenuAction]:
        """What can be done about these units in the selected group."""
        group = self._state.group
        if group is None or not group.may_modify:
            return []
        others = frozenset(users) - {self._me.id}
        members = self._members.snapshot.members

        def change(**whom: frozenset[str]) -> Callable[[], object]:
            return lambda: self._link.run(self._commands.change_people(group, **whom), refused)

        actions = []
        if outside := others - members:
            actions.append(
                MenuAction("account-plus", translate("Console", "Add"), change(add=outside))
            )
        if inside := others & (members | group.added):
            actions.append(
                MenuAction("account-minus", translate("Console", "Remove"), change(remove=inside))
            )
        if group.criteria:
            if loose := (others & members) - group.added:
                actions.append(
                    MenuAction("pin", translate("Console", "Keep in"), change(add=loose))
                )
            if overridden := others & (group.added | group.removed):
                text = translate("Console", "Clear override")
                actions.append(MenuAction("backup-restore", text, change(clear=overridden)))
        return actions

    def for_unit(self, user: str, parent: QWidget, refused: Refusal) -> QMenu:
        """For the whole selection, if the unit is part of it."""
        menu, state, commands = menu_for(parent), self._state, self._commands
        users = (state.selection if user in state.selection else {user}) - {self._me.id}
        name = caption(self._state.directory.name_of(user), 28)
        if users:
            whom = (
                name if users == {user} else translate("Console", "these {:,}").format(len(users))
            )
            for glyph, text, start in (
                ("phone", translate("Console", "Call {}"), commands.call),
                ("message-text", translate("Console", "Message {}"), commands.message),
            ):
                offer(menu, glyph, text.format(whom), partial(self._start, start, users, refused))
        if state.group and (actions := self.by_hand_actions(users, refused)):
            menu.addSeparator()
            menu.addAction(caption(state.group.name, 32)).setEnabled(False)
            for action in actions:
                offer(menu, action.glyph, action.text, action.act)
        menu.addSeparator()
        if (unit := self._me.units.get(user)) and unit.fix:
            around = partial(
                self._begin, Near(user, self._map_controller.view.editor.near_radius_m)
            )
            text = translate("Console", "New group around {}").format(name)
            offer(menu, "account-circle-outline", text, around)
            show = partial(self._map_controller.show_unit, user)
            offer(menu, "crosshairs-gps", translate("Console", "Show on the map"), show)
        return menu

    def for_place(self, lat: float, lon: float, parent: QWidget) -> QMenu:
        menu, me, warn = menu_for(parent), self._me, self._map_controller.view.warn
        lat, lon = round(lat, 6), round(lon, 6)
        circle = partial(self._begin, Circle(lat, lon, 500))
        offer(menu, "circle-outline", translate("Console", "New group within 500 m"), circle)
        nearest = partial(self._begin, Nearest(3, lat, lon))
        offer(menu, "radar", translate("Console", "New group of the 3 nearest"), nearest)
        menu.addSeparator()
        if service := self._state.messaging:
            text = translate("Console", "Send this place to {}").format(caption(service.name, 28))
            place = self._map_controller.view.place_of(lat, lon) or ""
            offer(
                menu,
                "map-marker",
                text,
                lambda: self._link.run(service.send_pin(lat, lon, place), warn),
            )
        if (group := self._state.group) and (alert := me.alerts.get(group.id)) and group.criteria:
            offer(
                menu,
                "alarm-light",
                translate("Console", "Move the alert's location here"),
                lambda: self._link.run(
                    self._commands.update_alert(group, alert.info, (lat, lon)), warn
                ),
            )
        offer(
            menu,
            "headset",
            translate("Console", "Set my own position here"),
            lambda: self._link.run(me.report_location(lat, lon, fixed=True), warn),
        )
        copy = partial(QGuiApplication.clipboard().setText, f"{lat:.5f}, {lon:.5f}")
        offer(
            menu, "content-copy", translate("Console", "Copy {:.5f}, {:.5f}").format(lat, lon), copy
        )
        return menu

    def _start(self, start: Command, users: Collection[str], refused: Refusal) -> None:
        self._link.run(start(users=users), refused)

    def _begin(self, place: Circle | Near | Nearest) -> None:
        self._state.new(EditableCriteria(added=(place,)))
