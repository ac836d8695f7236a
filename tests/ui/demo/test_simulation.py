"""A few simulated units on a real server, as a dispatcher meets them."""

import asyncio

import pytest

from mcclient import FloorState, Refused
from mcclient.audio.clips import clips
from tests.rig.system import eventually, tone
from ui.demo.fleet import INCIDENT, SystemSpec
from ui.demo.simulation import Simulation
from ui.demo.streets import Streets

FLEET = (("Engine", "fire", "Fire", 3, "Chief"), ("Medic", "medical", "Health", 3, None))
SYSTEM = SystemSpec("city.example", INCIDENT, 150, FLEET)


async def test_units_answer_give_way_reply_and_come_to_help(system):
    for spec in SYSTEM.units:
        system.add_user(spec.name, roles=(spec.role,), aliases=("*",))
    me = await system.connect("dispatch", dispatcher=True)
    await me.watch_units()
    simulation = Simulation(Streets())
    try:
        await simulation.add(SYSTEM, system.path)
        await eventually(lambda: len(me.units) == 7 and me.units[system.id("Engine 1")].aliases)
        assert me.units[system.id("Engine 1")].aliases == ("Chief A",)
        heard = []
        me.tap_voice(heard.append)
        call = await me.start_call(criteria={"dispatcher": False})
        message = await call.send_text("Report, please")
        await simulation.raise_emergency(system.id("Medic 1"), INCIDENT)

        await call.talk(tone(0.1))
        await eventually(lambda: len(heard) > 20)
        speaker = simulation.units[heard[0].talker].spec
        answers = [clip.packets[:20] for clip in clips("any", speaker.voice)]
        assert [packet.opus for packet in heard[:20]] in answers

        # While the dispatcher holds the floor, nobody takes it or queues for it.
        await call.request_floor()
        floors = set()
        for unit in simulation.units.values():
            unit.me.subscribe(lambda event: floors.add(getattr(event, "state", None)))
        (alert,) = me.alerts.values()
        await eventually(lambda: len(message.read_by) == 6 and len(alert.acknowledgements) == 5)
        assert call.floor is FloorState.GRANTED and FloorState.QUEUED not in floors
        await eventually(lambda: len(call.messages) > 1)
        assert len(call.messages) == 2 and call.messages[1].sender in simulation.units
        assert alert.info == "Crew in danger"

        def statuses():
            return {unit.status for unit in me.units.values()}

        await eventually(lambda: "en route" in statuses())
        await call.release()
        await alert.cancel()
        await eventually(lambda: not {"en route", "emergency"} & statuses())

        unit = await simulation.lend(system.id("Engine 2"), INCIDENT)
        person = await system.connect("Engine 2")
        with pytest.raises(Refused, match="being simulated"):
            await simulation.raise_emergency(unit.id, INCIDENT)
        await system.sign_out(person)
        await asyncio.wait_for(simulation.take_back(unit.id), 30)
        await eventually(lambda: unit.id in me.units and me.units[unit.id].aliases == ("Chief B",))
    finally:
        await simulation.close()
