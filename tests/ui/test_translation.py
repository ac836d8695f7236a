"""Whatever the app says can be found by Qt's translation tools."""

import ast
import re
from pathlib import Path

import pytest

import ui

SHOWING = {
    *("BaseMapError", "Refused", "button", "icon_button", "label", "text_field"),
    *("addAction", "addItem", "addTab", "say", "tell", "warn"),
    *("setAccessibleName", "setPlaceholderText", "setText", "setToolTip", "setWindowTitle"),
}
WORDS = re.compile(r"[A-Za-z]{2} [a-z]{2}|^[A-Z][a-z]+$")


def unmarked_lines(source):
    """Words shown as they are, and marks that lupdate would miss or file under a wrong name."""
    lines = []
    for call in ast.walk(ast.parse(source)):
        if isinstance(call, ast.Call):
            name = ast.unparse(call.func)
            if name.endswith(".tr"):
                is_wrong = name != "self.tr" or not isinstance(call.args[0], ast.Constant)
            else:
                is_wrong = name.split(".")[-1] in SHOWING and any(map(has_words, call.args))
            lines += [call.lineno] * is_wrong
    return lines


def has_words(node):
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    values = [part.value for part in parts if isinstance(part, ast.Constant)]
    return any(isinstance(value, str) and WORDS.search(value) for value in values)


@pytest.mark.parametrize(
    "source", ['button("Call", act)', 'Refused("x", f"{a} has ended")', 'other.tr("Saved")']
)
def test_the_check_knows_unmarked_words(source):
    assert unmarked_lines(source) == [1]


def test_the_apps_words_are_marked():
    """The demo's simulated units run in a process without Qt, and speak English."""
    root = Path(ui.__file__).parent
    without_qt = {root / "demo" / name for name in ("simulation.py", "backend.py")}
    files = sorted(set(root.rglob("*.py")) - without_qt)
    assert len(files) > 50
    found = [f"{path}:{n}" for path in files for n in unmarked_lines(path.read_text("utf-8"))]
    assert found == []
