"""The user's settings and window layout, kept in one JSON file."""

import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self, TypeVar

import platformdirs
from PySide6.QtCore import QByteArray, QObject, QTimer, Signal
from PySide6.QtWidgets import QSplitter, QWidget

from mcclient.formats.json_file import explain_json
from mcclient.formats.secret_file import write_secret
from mcclient.formats.text import FileError, decode_text, read_bytes

FORMAT = 1
_SAVE_AFTER_MS = 500
_MAX_DEPTH = 64
_NOT_TEXT = re.compile(r"[\0\ud800-\udfff]")

T = TypeVar("T")


class Settings(QObject):
    """Saving changes only the keys that were set here, so several apps can share the file."""

    changed = Signal(str)
    troubled = Signal(str)

    def __init__(self, path: Path | None = None) -> None:
        """Without a path, nothing is stored."""
        super().__init__()
        self.path = path
        self.problem = ""
        """What the user should know about the file."""
        self._unsaved: dict[str, Any] = {}
        self._timer = QTimer(self, singleShot=True, interval=_SAVE_AFTER_MS)
        self._timer.timeout.connect(self.save)
        self._values = self._read(if_damaged={})

    @classmethod
    def load(cls) -> Self:
        return cls(platformdirs.user_config_path("mcclient", appauthor=False) / "settings.json")

    def get(self, key: str, default: T) -> T:
        """A stored value of another type than `default`, or a garbled one, counts as missing."""
        value: Any = self._values.get(key, default)
        if any(map(_is_garbled, _leaves(value))):
            return default
        if type(value) is int and type(default) is float:
            value = float(value)
        found: T = value if default is None or type(value) is type(default) else default
        return found

    def set(self, key: str, value: object) -> None:
        value = json.loads(json.dumps(value))
        if key not in self._values or self._values[key] != value:
            self._values[key] = self._unsaved[key] = value
            if self.path:
                self._timer.start()
            self.changed.emit(key)

    def save_layout(self, name: str, widget: QWidget) -> None:
        """A splitter's sizes, or a window's place and size."""
        state = widget.saveState() if isinstance(widget, QSplitter) else widget.saveGeometry()
        self.set(f"layout.{name}", bytes(state.toBase64().data()).decode())

    def restore_layout(self, name: str, widget: QWidget) -> bool:
        state = QByteArray.fromBase64(self.get(f"layout.{name}", "").encode(errors="ignore"))
        if isinstance(widget, QSplitter):
            return widget.restoreState(state)
        return widget.restoreGeometry(state)

    def save(self) -> None:
        self._timer.stop()
        if not self._unsaved:
            return
        values = self._read(if_damaged=self._values) | self._unsaved
        if self.path is None:
            return
        text = json.dumps({"format": FORMAT, "settings": values}, indent=2, sort_keys=True)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            write_secret(self.path.resolve(), f"{text}\n".encode())
        except OSError as error:
            self._report(
                self.tr("Settings cannot be saved in {}: {}.").format(self.path, error.strerror)
            )
        else:
            self._unsaved.clear()

    def _read(self, if_damaged: dict[str, Any]) -> dict[str, Any]:
        path = self.path
        try:
            if path is None or not path.exists():
                return {}
            content = read_bytes(path)
        except (FileError, OSError) as error:
            self._leave_alone(f"{error}.")
            return {}
        try:
            document = json.loads(decode_text(content, path.name))
            list(_leaves(document))  # What can only just be read could not be written back.
        except (ValueError, RecursionError) as error:
            self._set_aside(
                path, explain_json(error) if isinstance(error, json.JSONDecodeError) else str(error)
            )
            return if_damaged
        match document:
            case {"format": int(version)} if version > FORMAT:
                self._leave_alone(self.tr("{} is from a newer version of this app.").format(path))
                values = document.get("settings")
                return values if isinstance(values, dict) else {}
            case {"format": int(), "settings": dict(values)}:
                return values
        self._set_aside(path, self.tr('it needs "format": 1 and "settings"'))
        return if_damaged

    def _leave_alone(self, why: str) -> None:
        self.path = None
        self._report(self.tr("{} Changes to settings last only until you quit.").format(why))

    def _set_aside(self, path: Path, cause: str) -> None:
        names = (path.with_stem(f"{path.stem}-damaged-{n}") for n in itertools.count(1))
        kept = next(name for name in names if not name.exists())
        try:
            path.rename(kept)
        except OSError:
            self._leave_alone(self.tr("{} is damaged: {}.").format(path, cause))
        else:
            text = self.tr("The settings file was damaged: {}. It is kept as {}.")
            self._report(text.format(cause, kept))

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            self.problem = problem
            self.troubled.emit(problem)


def _leaves(value: object, depth: int = 0) -> Iterator[object]:
    if depth > _MAX_DEPTH:
        raise ValueError("its values are nested too deeply")
    if isinstance(value, dict | list):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _leaves(part, depth + 1)
    else:
        yield value


def _is_garbled(leaf: object) -> bool:
    """JSON can hold text that no path or message can, and numbers that Qt cannot."""
    if isinstance(leaf, str):
        return bool(_NOT_TEXT.search(leaf))
    return isinstance(leaf, int) and abs(leaf) >= 2**53
