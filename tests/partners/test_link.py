"""The socket between two servers."""

import asyncio
from unittest.mock import AsyncMock, Mock

from mcclient.protocol import transport
from mcclient.protocol.media import PathKeys
from mcclient.protocol.messages import partner as flows
from server_stub.admin.card_file import own_card
from server_stub.media.interface import OpenPath
from server_stub.partner.link import Link
from server_stub.partner.outbound import OutboundLink
from server_stub.signalling.runner import Runner
from tests.rig.system import PATIENCE_S, System, eventually
from tests.server_stub.rules.world import World


async def test_a_new_link_takes_every_offer_however_large(monkeypatch):
    monkeypatch.setattr(transport, "MAX_BACKLOG_BYTES", 1000)
    world, socket, closed = World(), AsyncMock(), Mock()
    runner = Runner(world.clock, world.rules.outbox, Mock(**{"take.return_value": None}), None)
    link = Link(socket, flows.FROM_PARTNER, runner)

    def offer():
        for _ in range(50):
            world.rules.outbox.send("link", flows.PartnerGroupsComplete())

    link.open(OpenPath("link", PathKeys(1, b"", b"")), offer, closed)
    await asyncio.sleep(0)
    await link.queue.drain(5)
    assert (socket.send_frame.await_count, closed.called) == (50, False)
    runner.close()


async def test_a_dialler_that_is_woken_and_closed_at_once_dials_no_more(tmp_path):
    """Both ends changing their terms does this. A dialler left over would block the shutdown."""
    city, county = System(tmp_path / "city"), System(tmp_path / "county", "county.example")
    failed = Mock()
    outbound = OutboundLink(city.folder, own_card(county.folder), Mock(), Mock(), failed)
    await eventually(lambda: failed.called)
    assert "cannot be reached" in outbound.problem
    failed.reset_mock()
    outbound.try_now()
    done, _ = await asyncio.wait([outbound.close()], timeout=PATIENCE_S)
    assert done and not failed.called
