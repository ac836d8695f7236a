"""Whatever is cancelled or closed stops, at whichever moment that comes."""

import asyncio
import functools
import json

import psutil
import pytest

from mcclient import Refused
from mcclient.cli.output import Output
from mcclient.cli.signed_in import SignedIn
from mcclient.media.host import start_engine
from mcclient.ptt_socket import Action, TalkListener


async def cancel_once_begun(work):
    task = asyncio.create_task(work)
    await asyncio.sleep(0)
    task.cancel()
    await asyncio.wait([task])
    return task


async def test_a_sign_out_that_is_cancelled_still_closes_the_client(system):
    me = await system.connect("ann")
    assert (await cancel_once_begun(system.sign_out(me))).cancelled()
    with pytest.raises(Refused) as refused:
        await me.set_status("back")
    assert refused.value.reason == "closed"
    connection = me._session.connection
    assert connection._task.done() and connection.http.closed


async def test_closing_the_sound_engine_loses_no_cancellation():
    engine = await start_engine(lambda _: None, sound_card=True, trace=None)
    assert (await cancel_once_begun(engine.close())).cancelled()
    assert not psutil.pid_exists(engine.pid)


async def test_mcctl_keeps_a_cancellation_that_comes_with_what_it_waited_for(system):
    stop = asyncio.Event()
    signed_in = SignedIn(await system.connect("ann"), Output(False, stop.set), stop)

    @functools.cache
    def is_cancelled_as_it_comes_true():
        return waiting.cancel()

    waiting = asyncio.create_task(signed_in.within(30, is_cancelled_as_it_comes_true))
    await asyncio.wait([waiting])
    assert waiting.cancelled()


async def test_a_closed_window_is_not_keyed_through_a_connection_made_before(tmp_path, monkeypatch):
    monkeypatch.setattr("mcclient.ptt_socket._folder", lambda: tmp_path)
    acted = []
    listener = TalkListener("sip:ann@city.example", acted.append)
    await listener.start()
    card = json.loads(next(tmp_path.glob("*.json")).read_bytes())
    late, prompt = [await asyncio.open_connection("127.0.0.1", card["port"]) for _ in range(2)]

    async def ask(reader, writer, action):
        writer.write(f"{card['secret']} {action}\n".encode())
        await reader.read()
        writer.close()

    await ask(*prompt, Action.STOP)
    listener.close()
    await ask(*late, Action.START)
    assert acted == [Action.STOP]
