"""From one client's microphone to another's loudspeaker, through a real server."""

import asyncio

from mcclient.audio.interface import DeviceState
from mcclient.internal import open_microphone_of, sound_of
from tests.procedures.town import joined
from tests.rig.sound import SoundRig, needs_sound_card
from tests.rig.system import LOOP, circle, eventually

ATTEMPTS = 3


def is_open(client, device):
    return (
        sound_of(client).card and getattr(sound_of(client).card, device).state is DeviceState.OPEN
    )


@needs_sound_card
async def test_speech_is_found_at_the_loudspeaker_with_its_beginning_and_end(town, monkeypatch):
    def use(**devices):
        for variable, value in rig.env(**devices).items():
            monkeypatch.setenv(variable, value)

    def from_thread(action):
        return lambda: asyncio.run_coroutine_threadsafe(action(), loop).result()

    async def press():
        call.press()  # The speech begins without waiting for the grant.

    loop = asyncio.get_running_loop()
    with SoundRig() as rig:
        use(source="mic")
        dispatch = await town.dispatcher(options={"sound_card": True})
        use(sink="ear")
        ann = await town.connect("ann", LOOP, options={"sound_card": True})
        call = await dispatch.start_call(criteria=circle(500))
        await joined(ann.calls, call)
        await eventually(lambda: is_open(dispatch, "microphone") and is_open(ann, "loudspeaker"))
        speech, results = rig.speech("Engine four, report."), []
        # A busy machine can starve the virtual card and shift the speech. Clipping never passes.
        for _ in range(ATTEMPTS):
            keys = from_thread(press), from_thread(call.release_floor)
            results.append(heard := await asyncio.to_thread(rig.say, speech, *keys))
            if is_whole := heard.similarity > 0.8 and min(heard.head, heard.tail) > 0.5:
                break
        await town.sign_out(dispatch)
        await town.sign_out(ann)
    assert is_whole, results


@needs_sound_card
async def test_an_open_microphone_is_heard_from_the_moment_of_the_alert(town, monkeypatch):
    def use(**devices):
        for variable, value in rig.env(**devices).items():
            monkeypatch.setenv(variable, value)

    async def press_the_button():
        raising = asyncio.create_task(ann.raise_alert())
        (alert,) = await eventually(ann.alerts.values)
        tasks.extend((raising, asyncio.create_task(open_microphone_of(ann).open(alert))))

    def press():
        asyncio.run_coroutine_threadsafe(press_the_button(), loop).result()

    loop, tasks, results = asyncio.get_running_loop(), [], []
    monkeypatch.setattr("mcclient.radio.open_microphone.OPEN_S", 3.0)
    with SoundRig() as rig:
        use(sink="ear")
        dispatch = await town.dispatcher(options={"sound_card": True})
        use(source="mic")
        ann = await town.connect("ann", LOOP, options={"sound_card": True})
        sound_of(ann).arm(True)
        await eventually(lambda: is_open(ann, "microphone") and is_open(dispatch, "loudspeaker"))
        speech = rig.speech("Mayday, engine four.")
        for _ in range(ATTEMPTS):
            results.append(heard := await asyncio.to_thread(rig.say, speech, press))
            await asyncio.gather(*tasks)
            await tasks[-2].result().cancel()
            if is_heard := heard.similarity > 0.7 and heard.head > 0.5:
                break
        await town.sign_out(dispatch)
        await town.sign_out(ann)
    assert is_heard, results
