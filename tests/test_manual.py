"""The manual says what is so: its examples run, its links lead somewhere, and it omits nothing."""

import ast
import asyncio
import inspect
import re
import sys
from pathlib import Path

import pytest

import mcclient
from mcclient.protocol.messages import codec, partner
from mcclient.protocol.rights import DISPATCHER_RIGHTS, USER_RIGHTS, Right
from tests.rig.system import LOOP

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def code_words(text):
    prose = re.sub(r"```.*?```", "", text, flags=re.S)
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", prose))))


async def test_the_api_examples_run(system):
    system.add_user("dispatch", dispatcher=True)
    system.add_user("Engine 4")
    dispatcher, unit = re.findall(r"```python\n(.*?)```", page("api.md"), re.S)

    def run(example):
        command = (sys.executable, "-c", example)
        return asyncio.create_subprocess_exec(*command, cwd=system.path, stdout=-1)

    listening = await run(unit)
    assert (await listening.stdout.readline()).startswith(b"On the air")
    calling = await run(dispatcher)
    assert system.id("Engine 4").encode() in await calling.stdout.read()
    assert (await listening.stdout.read()).decode().splitlines() == [
        "Joined: inside the circle",
        "dispatch: Stage at the north gate",
        "Left: ended by dispatch",
    ]
    assert (await calling.wait(), await listening.wait()) == (0, 0)


async def test_everything_public_is_in_the_api_page(system):
    me = await system.connect("dispatch", dispatcher=True, at=LOOP)
    alert = await me.raise_alert()
    call = await me.start_call(group=alert.group_id)
    data = await me.start_data_session(group=alert.group_id)
    objects = (me, alert, call, data, call.group, call.press(), await data.send_text("x"))
    names = {*mcclient.__all__, *mcclient.events.__all__}
    for each in (*objects, call.stats, me.fix, me.unit):
        for name in (name for name in dir(each) if not name.startswith("_")):
            names.add(name)
            if inspect.ismethod(member := getattr(each, name)):
                arguments = inspect.signature(member).parameters.values()
                names.update(a.name for a in arguments if a.kind is a.KEYWORD_ONLY)
    assert names - code_words(page("api.md")) == set()


def test_every_message_is_in_the_protocol_page():
    decoders = (codec.FROM_CLIENT, codec.FROM_SERVER, partner.FROM_PRIMARY, partner.FROM_PARTNER)
    types = {codec.type_name(each) for decoder in decoders for each in decoder.types}
    assert types - code_words(page("protocol.md")) == set()
    codec.FROM_CLIENT.decode(re.search(r"```json\n(.*?)```", page("protocol.md"), re.S)[1])


def test_the_server_page_says_who_holds_each_right():
    rows = re.findall(r"^\| (`.*`) \|.*\| (.+) \|$", page("server.md"), re.M)
    holders = {right: who for rights, who in rows for right in code_words(rights)}
    assert set(Right) <= holders.keys()
    assert {each for each in Right if holders[each] == "Everyone"} == USER_RIGHTS
    assert {each for each in Right if holders[each] == "Dispatchers"} | USER_RIGHTS == (
        DISPATCHER_RIGHTS
    )


def test_troubleshooting_quotes_what_the_product_says():
    packages = (ROOT / name for name in ("mcclient", "server_stub", "ui"))
    trees = (ast.parse(path.read_bytes()) for each in packages for path in each.rglob("*.py"))
    nodes = (node for tree in trees for node in ast.walk(tree))
    said = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    quotes = re.findall(r"“(.*?)”", page("troubleshooting.md"))
    assert quotes
    assert [part for quote in quotes for part in quote.split("…") if part not in said] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")
    ):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [each.name for each in ROOT.glob("docs/*.md") if f"docs/{each.name}" not in readme] == []
