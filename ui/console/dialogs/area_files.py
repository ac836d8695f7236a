"""Areas from files, with a choice among their features, and areas to GeoJSON."""

import asyncio
import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QObject, QSize, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from mcclient.criteria import AnyOf, Criteria, CriteriaError, expand, nodes, walk
from mcclient.formats.text import FileError
from ui.console.controls.basic import text_field
from ui.console.controls.dialog import Dialog
from ui.console.map.controller import MapController
from ui.console.map.overlay import MapOverlay
from ui.console.model.directory import name_order
from ui.console.model.state import ConsoleState
from ui.link.client_link import ClientLink
from ui.map.editor.editor import Tool
from ui.widgets.controls import button, choose_file, label, row

if TYPE_CHECKING:
    # The readers are slow to load, so each use imports them.
    from mcclient.criteria.files import Feature

_TICKED, _CLEAR = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class AreaFiles(QObject):
    def __init__(
        self,
        state: ConsoleState,
        link: ClientLink,
        map_controller: MapController,
        overlay: MapOverlay,
    ) -> None:
        super().__init__(overlay)
        self._state, self._link = state, link
        self._map_controller, self._overlay = map_controller, overlay
        overlay.map.files_dropped.connect(self.read)

    def ask_to_open(self) -> None:
        from mcclient.criteria.files import AREA_SUFFIXES

        patterns = " ".join(f"*{suffix}" for suffix in AREA_SUFFIXES)
        kinds = self.tr("Area files ({});;All files (*)").format(patterns)
        title = self.tr("Open an area file")
        choose_file(self._overlay.map, title, lambda path: self.read([path]), kinds)

    def ask_to_export(self) -> None:
        if (criteria := self._state.draft.criteria) is None:
            self._overlay.map.warn(
                self.tr("Draw an area, or pick a group that has one, to export it.")
            )
            return
        choose_file(
            self._overlay.map,
            self.tr("Export as GeoJSON"),
            lambda path: self._link.run(self._write(criteria, path), self._overlay.map.warn),
            self.tr("GeoJSON (*.geojson)"),
            save_as="area.geojson",
        )

    def read(self, paths: list[Path]) -> None:
        self._link.run(self._read(paths))

    def use(self, features: list["Feature"]) -> str:
        """Add them to the draft. Returns what is wrong, if anything."""
        areas = [feature.criteria for feature in features]
        whole = areas[0] if len(areas) == 1 else AnyOf(tuple(areas))
        every = list(walk(whole))
        if len(every) > nodes.MAX_NODES or sum(map(nodes.count_corners, every)) > nodes.MAX_CORNERS:
            return self.tr("That is too much detail for one group. Choose fewer.")
        state = self._state
        state.draw_areas(areas, whole)
        if state.group is None and len(features) == 1 and not state.options.name:
            state.set_options(replace(state.options, name=features[0].name))
        self._overlay.map.editor.set_tool(Tool.SELECT)
        self._map_controller.show_drawing()
        return ""

    async def _read(self, paths: list[Path]) -> None:
        from mcclient.criteria.files import read_areas

        # A Shapefile is dropped with its companions, which the reader finds by itself.
        shapefiles = {path.with_suffix("") for path in paths if path.suffix.lower() == ".shp"}
        features: list[Feature] = []
        for path in paths:
            if path.suffix.lower() == ".shp" or path.with_suffix("") not in shapefiles:
                try:
                    features += await asyncio.to_thread(read_areas, path)
                except FileError as error:
                    self._link.tell(str(error).replace(f"{path.parent}/", "", 1))
        if len(features) > 1:
            self._overlay.open(FeatureDialog(self, features))
        elif features and (problem := self.use(features)):
            self._overlay.map.warn(problem)

    async def _write(self, criteria: Criteria, path: Path) -> None:
        from mcclient.criteria.files import to_geojson

        try:
            whole = expand(criteria, self._state.directory.labels)
        except CriteriaError as error:
            self._overlay.map.warn(str(error))
            return
        text = await asyncio.to_thread(lambda: json.dumps(to_geojson(whole)))
        await asyncio.to_thread(path.write_text, text, "utf-8")
        self._link.tell(self.tr("Saved {}.").format(path.name), "accent")


class FeatureDialog(Dialog):
    def __init__(self, files: AreaFiles, features: list["Feature"]) -> None:
        super().__init__(self.tr("Choose areas"))
        self._files = files
        self._features = sorted(features, key=lambda feature: name_order(feature.name))
        self.search = text_field(self.tr("Filter the areas"), self.tr("Filter"))
        self.list = QListWidget()
        self.list.setUniformItemSizes(True)
        self.list.setAccessibleName(self.tr("Areas in the file"))
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setFixedHeight(min(len(features), 7) * 30 + 12)
        self._items = [QListWidgetItem(feature.name, self.list) for feature in self._features]
        for item in self._items:
            # The whole row is the target, so Qt must not toggle the box as well.
            item.setFlags(Qt.ItemFlag.ItemIsEnabled)
            item.setCheckState(_CLEAR)
            item.setSizeHint(QSize(0, 30))
        self.all_button = button(self.tr("Tick all"), self._tick_all)
        self.use_button = button(self.tr("Use"), self._use, kind="primary")
        lead = self.tr("The file holds {:,} areas.").format(len(features))
        for part in (label(lead, "muted"), self.search, self.list):
            self.body.addWidget(part)
        self.body.addLayout(row(self.all_button, None, self.use_button))
        self.setFocusProxy(self.search)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._use_shown)
        self.list.itemClicked.connect(self._toggle)
        self.list.installEventFilter(self)
        self._count()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        is_enter = isinstance(event, QKeyEvent) and event.text() == "\r"
        if is_enter and event.type() == QEvent.Type.KeyPress:
            if item := self.list.currentItem():
                self._toggle(item)
            return True
        return False

    def _ticked(self) -> list["Feature"]:
        pairs = zip(self._features, self._items, strict=True)
        return [feature for feature, item in pairs if item.checkState() == _TICKED]

    def _toggle(self, item: QListWidgetItem) -> None:
        item.setCheckState(_CLEAR if item.checkState() == _TICKED else _TICKED)
        self._count()

    def _tick_all(self) -> None:
        for item in self._items:
            if not item.isHidden():
                item.setCheckState(_TICKED)
        self._count()

    def _filter(self, text: str) -> None:
        for item in self._items:
            item.setHidden(text.strip().casefold() not in item.text().casefold())

    def _count(self) -> None:
        count = len(self._ticked())
        self.use_button.setText(self.tr("Use {:,}").format(count) if count else self.tr("Use"))
        self.use_button.setEnabled(bool(count))

    def _use_shown(self) -> None:
        if not self._ticked():
            self._tick_all()
        self.use_button.click()

    def _use(self) -> None:
        if problem := self._files.use(self._ticked()):
            self.note.say(problem)
        else:
            self.dismissed.emit()
