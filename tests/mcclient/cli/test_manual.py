"""Runs every example in docs/mcctl.md, in order."""

import json
import re
import shlex
from pathlib import Path

from mcclient import CallType, events
from mcclient.cli.command import COMMANDS
from mcclient.cli.main import main
from tests.rig.geo import box, polygon

MANUAL = (Path(__file__).parents[3] / "docs/mcctl.md").read_text("utf-8")


async def test_the_examples_work(town):
    Path("north.geojson").write_text(json.dumps(polygon(box(-87.7, 41.88, -87.6, 41.9))["area"]))
    Path("plan.pdf").write_bytes(b"%PDF" * 1000)
    seen, talkers, printed = [], set(), {}
    town.engine.subscribe(seen.append)
    town.engine.tap_voice(lambda packet: talkers.add((packet.call.call_type, packet.talker)))

    for block in re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL):
        if "<<END" in block:
            command, *lines, _ = block.splitlines()
            running = town.start(command.removeprefix("mcctl").removesuffix("<<END"))
            running.type(*lines)
            assert await running.ends() == (0, [])
            continue
        for line in block.splitlines():
            _, name, *rest = shlex.split(line)
            if name in ("listen", "call", "watch") and "--say" not in rest:
                rest += ["--for", "0", "--no-sound-card"]
            result = await town.run([name, *rest])
            assert result.exit_code == 0, f"{line}\n{result.output}"
            printed[name] = result.stdout

    dispatch, chief = town.system.id("dispatch"), town.system.id("chief")
    assert talkers == {
        (CallType.BROADCAST, dispatch),
        (CallType.NORMAL, dispatch),
        (CallType.NORMAL, chief),
        (CallType.EMERGENCY, dispatch),
    }
    texts = [each.message.text for each in seen if isinstance(each, events.MessageReceived)]
    assert texts == ["Use the north gate", "Floor plan", "", "Keep the street clear"]
    alerts = [each.alert for each in seen if isinstance(each, events.AlertChanged)]
    assert alerts[-1].info == "Second floor, rear" and dispatch in alerts[-1].acknowledgements
    assert Path("inbox/plan.pdf").read_bytes() == Path("plan.pdf").read_bytes()
    assert "North side" in printed["labels"] and "Warehouse fire" in printed["groups"]
    assert "engine-4" in printed["participants"] and "medic-12" not in printed["participants"]
    assert "1.5 km" in printed["timeline"] and "medic-12" in printed["contacts"]
    assert "41.88280,-87.62780" in printed["units"] and "pump*" in printed["whoami"]
    assert not town.engine.groups


def test_the_manual_names_every_command():
    for name in (*main.commands, *COMMANDS):
        assert re.search(rf"(`|mcctl ){name}\b", MANUAL), name


def test_every_option_has_help():
    for command in (*main.commands.values(), *COMMANDS.values()):
        options = [each for each in command.params if each.param_type_name == "option"]
        assert command.help and all(each.help for each in options), command.name
