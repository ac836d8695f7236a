import json
import random

import pytest
from PySide6.QtWidgets import QSplitter, QWidget

from tests.rig import qt
from ui.settings import Settings


@pytest.fixture
def path(tmp_path):
    return tmp_path / "settings.json"


def stored(path, settings, version=1, encoding="utf-8"):
    path.write_text(json.dumps({"format": version, "settings": settings}), encoding)
    return path


def test_a_change_is_announced_and_saved_by_itself(tmp_path):
    path = tmp_path / "new folder" / "settings.json"
    settings = Settings(path)
    changes = qt.record(settings.changed)
    settings.set("theme", "light")
    settings.set("theme", "light")
    qt.wait_until(path.exists)
    assert changes == ["theme"]
    assert Settings(path).get("theme", "dark") == "light"


def test_a_value_of_the_wrong_type_gives_the_default(path):
    settings = Settings(stored(path, {"theme": 3, "talk_latch": 1, "zoom": 12}))
    assert settings.get("theme", "dark") == "dark"
    assert settings.get("talk_latch", False) is False
    assert settings.get("zoom", 1.5) == 12.0


def test_two_apps_keep_each_others_changes_and_unknown_keys(path):
    first, second = Settings(stored(path, {"later": [1]})), Settings(path)
    first.set("theme", "light")
    second.set("talk_latch", True)
    first.save()
    second.save()
    saved = json.loads(path.read_text())["settings"]
    assert saved == {"later": [1], "theme": "light", "talk_latch": True}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_a_windows_editor_is_read(path, encoding):
    settings = Settings(stored(path, {"theme": "light"}, encoding=encoding))
    assert (settings.get("theme", ""), settings.problem) == ("light", "")


@pytest.mark.parametrize("content", [b'{"format": 1, "sett', b"[]", b"\0\1\2" * 9, b"[" * 10**5])
def test_a_damaged_file_is_kept_and_reported(path, content):
    for copy in (1, 2):
        path.write_bytes(content)
        settings = Settings(path)
        settings.set("theme", "light")
        settings.save()
        kept = path.with_name(f"settings-damaged-{copy}.json")
        assert kept.read_bytes() == content
        assert str(kept) in settings.problem
    assert Settings(path).get("theme", "") == "light"


def test_damage_while_the_app_runs_loses_no_setting(path):
    settings = Settings(stored(path, {"talk_latch": True}))
    path.write_text("{")
    settings.set("theme", "light")
    settings.save()
    assert json.loads(path.read_text())["settings"] == {"talk_latch": True, "theme": "light"}


def test_whatever_the_damage_settings_are_usable_and_the_file_is_not_lost(tmp_path):
    usual = {"theme": "light", "floor_priority": 50, "zoom": 1.5, "target": ["Ann", None]}
    original, chance = json.dumps({"format": 1, "settings": usual}).encode(), random.Random(1)
    marks = [b"", b'"', b"\xff", b"\\u0000", b"\\ud800", b"9" * 400, b"9" * 5000, b"e999", b"NaN"]
    marks += [b"[" * depth + b"]" * depth for depth in (1, 900)]
    for number in range(300):
        start = chance.randrange(len(original))
        end = start + chance.choice([0, 0, 1, 2, 999])
        damaged = original[:start] + chance.choice(marks) + original[end:]
        (folder := tmp_path / str(number)).mkdir()
        (path := folder / "settings.json").write_bytes(damaged)
        settings = Settings(path)
        for key, default in usual.items():
            assert type(value := settings.get(key, default)) is type(default)
            assert b"\0" not in str(value).encode()
        assert abs(settings.get("floor_priority", 0)) < 2**63
        settings.set("new", True)
        settings.save()
        if settings.problem:
            assert damaged in [each.read_bytes() for each in folder.iterdir()]
        else:
            kept = json.loads(damaged.decode("cp1252"))["settings"] | {"new": True}
            saved = json.loads(path.read_bytes())["settings"]
            assert json.dumps(saved) == json.dumps(kept, sort_keys=True)


def test_a_newer_file_is_used_and_never_written(path):
    before = stored(path, {"theme": "light"}, version=2).read_bytes()
    settings = Settings(path)
    assert settings.get("theme", "") == "light"
    settings.set("theme", "dark")
    settings.save()
    assert path.read_bytes() == before
    assert "newer version" in settings.problem


def test_a_failure_to_save_is_reported(path):
    path.write_text("a file where the folder should be")
    settings = Settings(path / "settings.json")
    troubles = qt.record(settings.troubled)
    settings.set("theme", "light")
    settings.save()
    assert "cannot be saved" in troubles[0]
    assert settings.get("theme", "") == "light"


def test_layout_comes_back(path):
    def make():
        splitter = QSplitter()
        splitter.addWidget(QWidget())
        splitter.addWidget(QWidget())
        return qt.show(splitter, 500, 300)

    settings, window, splitter = Settings(path), qt.show(QWidget(), 432, 321), make()
    splitter.setSizes([100, 400])
    settings.save_layout("window", window)
    settings.save_layout("splitter", splitter)
    settings.set("layout.spoilt", "é?")
    settings.save()
    settings, other_window, other_splitter = Settings(path), QWidget(), make()
    assert settings.restore_layout("window", other_window)
    assert settings.restore_layout("splitter", other_splitter)
    assert not settings.restore_layout("spoilt", QWidget())
    assert other_window.size() == window.size()
    assert other_splitter.sizes() == splitter.sizes()
