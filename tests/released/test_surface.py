"""What the release made public is still there, and can be used in the same way."""

import json
import re

import pytest

from mcclient.cli.command import COMMANDS
from mcclient.cli.main import main as mcctl
from server_stub.cli.main import main as mcserver
from tests.released import surface
from tests.released.installation import ROOT
from tests.released.surface import pinned
from tests.rig.system import System, eventually
from tests.rig.wire import https
from tests.stored.version_1 import SAMPLES
from ui.demo.main import demo
from ui.main import main as app

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


def breaks(found, released, place=""):
    """Each way in which something written for `released` could fail with `found`."""
    if place.endswith(" parameters"):
        yield from (f"{place}: {each}" for each in _broken_calls(found, released))
    elif place.endswith(" arguments"):
        if found[: len(released)] != released or any(a["required"] for a in found[len(released) :]):
            yield f"{place}: {released} became {found}"
    elif isinstance(released, dict):
        for key, value in released.items():
            if key in found:
                yield from breaks(found[key], value, f"{place} {key}")
            else:
                yield f"{place} {key}: gone"
        if place.endswith(" options"):
            added = found.keys() - released
            yield from (f"{place} {key}: required" for key in added if found[key]["required"])
    elif found != released:
        yield f"{place}: {released} became {found}"


def _broken_calls(found, released):
    now = {name: (index, kind, default) for index, (name, kind, default) in enumerate(found)}
    for index, (name, kind, default) in enumerate(released):
        new_index, new_kind, new_default = now.pop(name, (None, None, None))
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is gone, or is passed differently"
        elif kind in POSITIONAL and new_index != index:
            yield f"{name} has moved"
        elif default is not None and new_default != default:
            yield f"{name} has another default"
    for name, (_, kind, default) in now.items():
        if default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("later", "is_broken"),
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a=0, b=1, new=0, c=2: 0, False),
        (lambda a, new=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=1, *, c=3: 0, True),
        (lambda a, b=1: 0, True),
        (lambda a, b=1, *, c=2, new: 0, True),
    ],
)
def test_what_counts_as_a_break(later, is_broken):
    released = surface.signature(lambda a, b=1, *, c=2: 0)
    assert any(breaks(surface.signature(later), released)) == is_broken


def test_names():
    assert list(breaks(surface.module_names(), pinned("names.json"))) == []


async def test_members(system, tmp_path):
    me, other = await system.connect("desk", dispatcher=True), await system.connect("engine")
    objects = await surface.live_objects(me, other, tmp_path)
    found = {
        f"{owner}.{name}": member
        for owner, each in objects.items()
        for name, member in surface.members(each).items()
    }
    assert list(breaks(found, pinned("members.json"))) == []


def test_commands():
    commands = {"mcctl": mcctl, "mcserver": mcserver, "mcclient": app, "mcclient demo": demo}
    commands |= {f"typed {name}": each for name, each in COMMANDS.items()}
    found = {}
    for name, command in commands.items():
        found |= surface.command_line(command, name)
    assert list(breaks(found, pinned("commands.json"))) == []


async def test_routes_and_metrics(system, tmp_path):
    system.trust(System(tmp_path, "county.example"))
    me = await system.connect("desk", dispatcher=True)
    await eventually(lambda: me.partners)
    async with https(system) as http:
        for route, status in pinned("routes.json").items():
            async with http.request(*route.split(), allow_redirects=False) as response:
                assert response.status == status, route
        token = {"Authorization": f"Bearer {system.folder.metrics_token}"}
        async with http.get("/metrics", headers=token) as response:
            found = surface.metrics(await response.text())
    assert list(breaks(found, pinned("metrics.json"))) == []


def test_the_servers_settings_keep_their_keys_and_defaults(tmp_path):
    found = surface.with_defaults(System(tmp_path).folder.settings) | {"port": 7400}
    assert list(breaks(found, pinned("settings.json"))) == []


def test_the_app_still_names_each_of_its_settings():
    """What they do is in tests/ui/console/test_stored_settings.py."""
    source = "".join(path.read_text("utf-8") for path in (ROOT / "ui").rglob("*.py"))
    for key in json.loads((SAMPLES / "settings.json").read_bytes())["settings"]:
        name = re.sub(r"^layout\.|(?<=\.)(sip:.*|city\.example)$", "", key)
        assert re.search(rf'"{re.escape(name)}["{{]', source), key
