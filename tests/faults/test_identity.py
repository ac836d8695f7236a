"""Two devices of one user, and two users of one name."""

import asyncio

import pytest
from msgspec.structs import replace

import mcclient
from mcclient import events
from mcclient.protocol.messages.session import ActiveService
from mcclient.protocol.transport import FILES_PATH
from tests.rig.admin import mcserver
from tests.rig.relay import HOST, Relay
from tests.rig.system import LOOP, eventually
from tests.rig.wire import https, wire


@pytest.mark.parametrize("restarts", [False, True])
async def test_an_old_radio_that_regains_coverage_is_told_that_it_was_replaced(system, restarts):
    profile = mcclient.load_profile(system.add_user("ann"))
    async with (
        Relay((HOST, system.port), tcp=True) as relay,
        mcclient.connect(replace(profile, port=relay.port)) as old,
    ):
        told = []
        old.subscribe(told.append)
        relay.freeze_tcp()
        relay.drop_tcp()
        await eventually(lambda: not old.connected)
        spare = await system.connect("ann")
        if restarts:
            system.kill()
            await eventually(lambda: not spare.connected)
            system.start()
        relay.thaw_tcp()
        changes = await eventually(
            lambda: [e for e in told if isinstance(e, events.ConnectionChanged) and e.final]
        )
        assert changes[0].reason == "replaced"
        await spare.until(lambda: spare.connected)
        await spare.set_status("still here")


@pytest.mark.parametrize("is_there", [True, False])
async def test_a_released_client_that_comes_back_yields_only_to_one_that_answers(system, is_there):
    held = (ActiveService(mcclient.Kind.CALL, system.id("some-call")),)
    async with wire(system, "ann") as present, wire(system, "ann", sign_in=False) as back:
        await back.hello(held=held)
        if is_there:
            answer = asyncio.ensure_future(back.expect("goodbye"))
            while not answer.done():
                await present.catch_up()
                await asyncio.wait([answer], timeout=0.1)
            assert answer.result()["refusal"]["reason"] == "replaced"
        else:
            assert await back.expect("welcome")


async def test_a_released_client_is_not_ousted_by_what_it_had_sent_on_a_lost_link(system):
    held = (ActiveService(mcclient.Kind.CALL, system.id("some-call")),)
    async with wire(system, "ann") as lost, wire(system, "ann", sign_in=False) as back:
        await back.hello(held=held)
        answer = asyncio.ensure_future(back.socket.receive_json())
        while not answer.done():  # It is never read, so it answers no ping.
            await lost.socket.pong()
            await asyncio.wait([answer], timeout=0.1)
        assert answer.result()["type"] == "welcome"


async def test_a_released_client_is_not_ousted_by_its_own_attempt_of_a_moment_before(system):
    held = (ActiveService(mcclient.Kind.CALL, system.id("some-call")),)
    async with wire(system, "ann"), wire(system, "ann", sign_in=False) as abandoned:
        await abandoned.hello(held=held)
        await asyncio.sleep(0.2)  # As long as a client waits before it tries again.
        async with wire(system, "ann", sign_in=False) as back:
            await back.hello(held=held)
            assert (await back.socket.receive_json())["type"] == "welcome"


@pytest.mark.parametrize("is_stopped", [False, True])
async def test_a_namesake_gets_no_group_message_file_or_position(system, tmp_path, is_stopped):
    dispatch = await system.connect("dispatch", dispatcher=True)
    first = await system.connect("ann", at=LOOP)
    running, ended = [await dispatch.start_data_session(participants=["ann"]) for _ in range(2)]
    (tmp_path / "plan.txt").write_text("for the first Ann")
    for session in (running, ended):
        await session.send_file(tmp_path / "plan.txt")
    await ended.release()
    alert = await first.raise_alert()
    file_ids = [path.name for path in system.folder.files_path.iterdir()]

    async def downloads():
        async with https(system, "ann") as http:
            query = {"group": running.group_id}
            return [(await http.get(f"{FILES_PATH}/{f}", params=query)).status for f in file_ids]

    assert await downloads() == [200, 200]
    if is_stopped:
        system.kill()
        await eventually(lambda: not dispatch.connected)
    mcserver("users", "remove", system.folder.path, "ann")
    system.profile_path("ann").unlink()
    mcserver("users", "add", system.folder.path, "ann", "--out", system.path)
    if is_stopped:
        system.start()
    second = await system.connect("ann")
    await dispatch.until(lambda: dispatch.connected)
    await dispatch.watch_units()
    assert not (second.data_sessions or second.alerts or second.groups)
    assert dispatch.units[second.id].fix is None
    assert await downloads() == [404, 404]
    await dispatch.alerts[alert.group_id].cancel()
