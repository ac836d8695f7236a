"""The menu in which the user chooses a base map. Nothing in it blocks."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QInputDialog, QMenu, QWidget

from ui.map.basemap.xyz import OPENSTREETMAP
from ui.widgets.controls import choose_file


class BaseMapMenu(QMenu):
    chosen = Signal(str)

    def __init__(self, view: QWidget) -> None:
        super().__init__(view)
        self._view = view
        self._address = ""
        self._bundled = self.addAction(self.tr("Chicago (built in)"))
        self._bundled.triggered.connect(lambda: self.chosen.emit("bundled"))
        self._osm = self.addAction(self.tr("OpenStreetMap (uses the internet)"))
        self._osm.triggered.connect(lambda: self.chosen.emit(OPENSTREETMAP))
        self.addSeparator()
        self._file = self.addAction(self.tr("MBTiles or PMTiles file…"))
        self._file.triggered.connect(self._ask_for_file)
        self._server = self.addAction(self.tr("Tile server address…"))
        self._server.triggered.connect(self._ask_for_address)
        choices = QActionGroup(self)
        for action in (self._bundled, self._osm, self._file, self._server):
            choices.addAction(action).setCheckable(True)

    def tick(self, address: str) -> None:
        self._address = address
        other = self._server if "://" in address else self._file
        {"bundled": self._bundled, OPENSTREETMAP: self._osm}.get(address, other).setChecked(True)

    def _ask_for_file(self) -> None:
        kinds = self.tr("Map tiles (*.mbtiles *.pmtiles);;All files (*)")
        title = self.tr("Open a base map")
        choose_file(self._view, title, lambda path: self.chosen.emit(str(path)), kinds)

    def _ask_for_address(self) -> None:
        dialog = QInputDialog(self._view)
        dialog.setWindowTitle(self.tr("Tile server"))
        dialog.setLabelText(self.tr("Address, such as https://tiles.example/{z}/{x}/{y}.png"))
        dialog.setTextValue(self._address if "://" in self._address else "")
        dialog.textValueSelected.connect(self.chosen)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.show()
