"""The public objects are views of the core's records."""

import subprocess
import sys

import pytest

from mcclient import Service
from mcclient.internal import MessagingService


def test_the_core_runs_without_the_public_objects():
    program = "import sys, mcclient.core.session; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "mcclient.events" in loaded
    assert "mcclient.view" not in loaded, "every public object is a View"


@pytest.mark.parametrize("base", [Service, MessagingService])
def test_base_classes_are_abstract(base):
    with pytest.raises(TypeError, match="abstract"):
        base()


async def test_views_are_live_read_only_and_the_same_in_events(system):
    me, seen = await system.connect("ann"), []
    bob = await system.connect("bob")
    me.subscribe(seen.append)
    call = await me.start_call(participants=[bob.id], name="Fire")
    message, burst = await call.send_text("Go"), call.press()
    await call.group.rename("Flood")
    await me.until(lambda: call.name == "Flood")
    assert me.calls[call.group_id] is call is burst.call and me.groups[call.group_id] is call.group
    assert call.burst is burst and call.messages == [message]
    assert {getattr(event, "service", call) for event in seen} == {call}
    assert {getattr(event, "message", message) for event in seen} == {message}
    with pytest.raises(AttributeError, match=r"Call\.volume is read-only"):
        call.volume = 2
