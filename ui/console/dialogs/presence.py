"""The dispatcher's own status and aliases."""

from functools import partial

from PySide6.QtWidgets import QCheckBox

from ui.console.controls.basic import text_field
from ui.console.controls.dialog import Dialog
from ui.console.refresh import RefreshScheduler
from ui.link.client_link import ClientLink
from ui.widgets.controls import column, empty, framed, label, literal


class PresenceDialog(Dialog):
    def __init__(self, link: ClientLink, scheduler: RefreshScheduler) -> None:
        super().__init__(link.me.unit.name)
        self._link, self._me = link, link.me
        me = link.me
        self._listed: tuple[tuple[str, ...], tuple[str, ...]] | None = None
        self.boxes: dict[str, QCheckBox] = {}
        self.status = text_field(self.tr("My status"), self.tr("On duty"))
        self.status.setText(me.unit.status)
        self.alias = text_field(self.tr("Another alias"), "")
        self._aliases = column(spacing=6)
        self._none = label(self.tr("Your account has no functional alias."), "muted", wrap=True)
        for part in (
            label(me.id, "muted", wrap=True),
            label(self.tr("STATUS"), "heading"),
            self.status,
            label(self.tr("SPEAK AS"), "heading"),
            framed(self._aliases),
            self.alias,
            self._none,
        ):
            self.body.addWidget(part)
        self.setFocusProxy(self.status)
        self.status.editingFinished.connect(self._set_status)
        self.alias.returnPressed.connect(lambda: self._set_alias(self.alias.text().strip(), True))
        scheduler.refreshed.connect(self._show)
        self._show()

    def _show(self) -> None:
        me = self._me
        allowed = me.server.allowed_aliases if me.server else ()
        if self._listed != (allowed, me.unit.aliases):
            self._listed = allowed, me.unit.aliases
            empty(self._aliases)
            names = sorted({*me.unit.aliases, *(name for name in allowed if "*" not in name)})
            self.boxes = {name: QCheckBox(literal(name)) for name in names}
            for name, box in self.boxes.items():
                box.clicked.connect(partial(self._toggle_alias, name))
                self._aliases.addWidget(box)
        for name, box in self.boxes.items():
            box.setChecked(name in me.unit.aliases)
        patterns = ", ".join(name for name in allowed if "*" in name)
        self.alias.setPlaceholderText(self.tr("Type one like {}").format(patterns))
        self.alias.setVisible(bool(patterns))
        self._none.setVisible(not allowed)

    def _set_status(self) -> None:
        me, status = self._me, self.status.text().strip()
        if status != me.unit.status:
            self.request(self._link, me.set_status(status))

    def _toggle_alias(self, alias: str, *_: object) -> None:
        self._set_alias(alias, alias not in self._me.unit.aliases)

    def _set_alias(self, alias: str, on: bool) -> None:
        me = self._me
        work = me.activate_alias(alias) if on else me.deactivate_alias(alias)
        self.request(self._link, work, self.alias.clear)
