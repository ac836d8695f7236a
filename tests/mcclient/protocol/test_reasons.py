"""The list of refusal reasons agrees with the source and with the manual."""

import ast
import re
from pathlib import Path

from mcclient.protocol.reasons import Reason

ROOT = Path(__file__).parents[3]


def reasons_in(source):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Call(func=ast.Name("Refused" | "Refusal"), args=[reason, *_]):
                is_choice = isinstance(reason, ast.IfExp)
                for each in (reason.body, reason.orelse) if is_choice else (reason,):
                    if isinstance(each, ast.Constant):
                        yield each.value
            case ast.Attribute(value=ast.Name("Reason"), attr=name):
                yield Reason[name].value


def test_the_source_gives_these_reasons_and_no_others():
    # The media engine passes a reason and its sentence to the burst, which raises them.
    media = "".join(path.read_text("utf-8") for path in (ROOT / "mcclient/media").glob("*.py"))
    given = set(re.findall(r'"([a-z_]+)", (?:f?"[A-Z]|text|problem|str\()', media))
    for package in ("mcclient", "server_stub", "ui"):
        for path in (ROOT / package).rglob("*.py"):
            if "Refus" in (source := path.read_text("utf-8")):
                given.update(reasons_in(source))
    assert given == set(Reason)


def test_the_api_page_lists_them():
    section = (ROOT / "docs/api.md").read_text("utf-8").partition("## Refusals")[2]
    cells = re.findall(r"^\| (`.*?) \|", section.partition("\n## ")[0], re.M)
    assert sorted(re.findall(r"`(\w+)`", " ".join(cells))) == sorted(Reason)
