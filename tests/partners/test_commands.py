"""`mcserver partner`, and the how-to that uses it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from mcclient.cli.event_printer import EventPrinter
from mcclient.cli.output import Output
from server_stub.cli.main import main
from tests.rig.admin import mcserver, refusal
from tests.rig.system import LOOP, System, circle, eventually, pair

HOW_TO = Path(__file__).parents[2] / "docs/partners.md"


@pytest.fixture
def folders(tmp_path):
    for name in ("city", "county"):
        mcserver("init", tmp_path / name, "--system", f"{name}.example")
    card = tmp_path / "county.card"
    card.write_text(mcserver("partner", "card", tmp_path / "county"))
    return tmp_path / "city", card


def listed(folder):
    return json.loads(mcserver("partner", "list", folder, "--json"))


async def test_the_how_to_works_word_for_word(make_system, tmp_path):
    city, county = make_system(), make_system(name="county.example")
    (tmp_path / "city").symlink_to(city.folder.path)
    (tmp_path / "county").symlink_to(county.folder.path)
    dispatch = await city.connect("dispatch", dispatcher=True)
    engine = await county.connect("engine 9", roles=("fire",))
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    blocks = re.findall(r"```sh\n(.*?)```", HOW_TO.read_text("utf-8"), re.S)
    subprocess.run(["sh", "-ec", "".join(blocks)], cwd=tmp_path, env=env, check=True)

    await dispatch.watch_units()
    await eventually(lambda: engine.id in dispatch.units)
    call = await dispatch.start_call(participants=["engine-9@county.example"])
    await eventually(lambda: engine.id in call.participants)


async def test_mcctl_says_once_who_is_kept_out_by_a_partner_or_the_limit(
    make_system, county, capsys
):
    city = make_system("[groups.default]\nparticipant_limit = 1\n")
    await pair(city, county)
    dispatch = await city.connect("dispatch", dispatcher=True)
    dispatch.subscribe(
        EventPrinter(dispatch, Output(False, lambda: None), groups=False, units=False)
    )
    call = await dispatch.start_call(criteria=circle(20))
    for name in ("ann", "bob", "cat"):
        await city.connect(name, at=LOOP)
    await eventually(lambda: call.group.waiting == 2 and call.group.partner_refusals)
    said = capsys.readouterr().out
    assert said.count("county.example: It takes no area with a part narrower than 100 m") == 1
    assert said.count("It is full") == 1


def test_terms_that_are_left_out_stay(folders):
    city, card = folders
    mcserver("partner", "add", city, card, "--deny", "alert", "--reach", '{"role": "fire"}')
    mcserver("partner", "add", city, card, "--deny", "call", "--share-positions")
    (terms,) = listed(city)
    assert (terms["deny"], terms["reach"]) == (["alert", "call"], {"role": "fire"})
    assert "shared" in mcserver("partner", "list", city)
    mcserver("partner", "add", city, card, "--allow", "alert", "--reach", "all")
    (terms,) = listed(city)
    assert (terms["deny"], terms["reach"], terms["share_positions"]) == (["call"], None, True)
    mcserver("partner", "remove", city, "County.Example")
    assert listed(city) == []
    assert "remove partner" in mcserver("audit", city)


def test_a_reach_that_names_an_unknown_user_brings_a_warning(folders, tmp_path):
    city, card = folders
    add = ["partner", "add", str(city), str(card), "--reach", '{"user": "sip:Ann@city.example"}']
    assert "sip:ann@city.example, who is not a user" in CliRunner().invoke(main, add).stderr
    mcserver("users", "add", city, "ann", "--out", tmp_path)
    assert CliRunner().invoke(main, add).stderr == ""
    assert listed(city)[0]["reach"] == {"user": "sip:Ann@city.example"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_card_saved_on_windows_is_the_same_card(folders, encoding):
    city, card = folders
    mcserver("partner", "add", city, card)
    clean = listed(city)
    card.write_text(card.read_text(), encoding, newline="\r\n")
    mcserver("partner", "add", city, card)
    assert listed(city) == clean


def test_mistakes_are_named_and_change_nothing(folders, tmp_path):
    city, card = folders
    good = card.read_text()
    add = ("partner", "add", city, card)
    assert "not valid criteria" in refusal(*add, "--reach", '{"rol": "fire"}')
    assert "no label" in refusal(*add, "--reach", '{"label": "Dispatch"}')
    assert "write sip:chief@city.example" in refusal(*add, "--reach", '{"not": {"user": "chief"}}')
    assert "nowhere.json" in refusal(*add, "--reach", tmp_path / "nowhere.json")
    assert "not a partner" in refusal("partner", "remove", city, "county.example")
    for text, complaint in (
        (mcserver("partner", "card", city), "a card of this system"),
        (good.replace('"format": 1', '"format": 2'), "newer version"),
        (good.replace("MII", "", 1), "certificate in"),
        (good[:100], "not a partner's card"),
        (System(tmp_path / "other").add_user("a").read_text(), "a user's profile"),
    ):
        card.write_text(text)
        assert complaint in refusal(*add)
    assert listed(city) == []
