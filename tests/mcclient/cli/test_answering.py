"""Declining, choosing between calls, encrypting and enrolling phones."""

import asyncio

import pytest
from msgspec.structs import replace

from mcclient import Cause, load_profile
from mcclient.cli import repl
from mcclient.cli.output import Output
from mcclient.cli.signed_in import SignedIn
from mcclient.protocol.profile import save_profile
from tests.rig.system import eventually, free_port


async def typed(me, *lines):
    """Whether the lines all worked. The client is the test's own, so that it can be looked at."""
    signed_in = SignedIn(me, Output(False, lambda: None), asyncio.Event())
    await repl.run_lines(signed_in, "\n".join(lines))
    return not signed_in.has_failed


async def test_one_invitation_is_declined_and_two_calls_are_balanced(town):
    me, engine = town.medic, town.engine
    me.auto_answer = False
    north, south, west = [
        await engine.start_call(participants=[me.id], name=name)
        for name in ("North", "South", "West")
    ]
    await eventually(lambda: len(me.invitations) == 3)
    assert await typed(me, "decline West", "accept North", "accept")
    await eventually(lambda: me.id in west.absent)
    assert west.absent[me.id].cause is Cause.DECLINED
    await eventually(lambda: me.calls.keys() == {north.group_id, south.group_id})

    assert await typed(me, "select North", "volume 150", "select South", "volume 0 North")
    assert me.selected_call.name == "South"
    assert await typed(me, "volume 50")
    assert {call.name: call.volume for call in me.calls.values()} == {"North": 0, "South": 0.5}
    for wrong in ("decline", "select West", "volume 201"):
        assert not await typed(me, wrong)


async def test_encrypted_needs_the_key_and_clear_does_without(town, tmp_path):
    send = "send {} Hello --to keyed --wait 10 --{}"
    refused = await town.run(send.format("dispatch.mcprofile", "encrypted"))
    assert refused.exit_code == 1 and "no end-to-end key" in refused.stderr

    keys = {"default": (bytes(range(32)),)}
    keyed = await town.system.connect("keyed", keys=keys)
    save_profile(replace(load_profile("dispatch.mcprofile"), keys=keys), tmp_path / "own")
    for flag in ("encrypted", "clear"):
        await town.json(send.format(tmp_path / "own", flag))
    got = [(each.encrypted, each.messages[0].text) for each in keyed.data_sessions.values()]
    assert got == [(True, "Hello"), (False, "Hello")]
    for session in tuple(keyed.data_sessions.values()):  # The sweeper has no key.
        await town.json(f"release {tmp_path / 'own'} {session.group_id}")
    await town.system.sign_out(keyed)


async def test_a_phone_link_is_for_a_name_as_written_and_needs_the_right(town):
    town.system.add_user("jose-muller")
    (link,) = await town.json("phone-link dispatch.mcprofile 'José Müller'")
    page, code = link["address"].split("#")
    assert page == f"https://127.0.0.1:{load_profile('dispatch.mcprofile').port}/phone/"
    assert code and link["expires_s"] - link["time_s"] == pytest.approx(600, abs=60)
    refused = await town.run("phone-link engine-9.mcprofile dispatch")
    assert refused.exit_code == 1 and "enrol-phones" in refused.stderr


async def test_roles_may_be_listed_with_commas(town):
    started, _ = await town.json("send dispatch.mcprofile Hello --role fire,medical")
    assert started["matched"] == 2


async def test_a_bare_name_in_criteria_is_refused_rather_than_matching_nobody(town):
    criteria = '{"not": {"user": "engine-4"}}'
    result = await town.run(["send", "dispatch.mcprofile", "Hello", "--criteria", criteria])
    assert result.exit_code == 1 and f"write {town.engine.id}" in result.stderr


async def test_a_circle_around_an_unknown_user_is_refused(town):
    result = await town.run("send dispatch.mcprofile Hello --near engine-44,500")
    assert result.exit_code == 1 and "engine-44@city.example: no such user" in result.stderr


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("listen {} --no-sound-card", "cannot be reached"),
        ("decline {}", "typed into a running"),
    ],
)
async def test_a_mistake_is_said_once(town, tmp_path, line, words):
    profile = tmp_path / "away.mcprofile"
    save_profile(replace(load_profile("dispatch.mcprofile"), port=free_port()), profile)
    result = await town.run(line.format(profile))
    (said,) = result.output.splitlines()
    assert result.exit_code and words in said
