"""Who moves the write-ahead log into the database."""

import contextlib

from server_stub.store.audit import Audit
from server_stub.store.folder import DATABASE, ServerFolder
from tests.rig.system import circle, eventually

MUCH_BYTES = 6_000_000


def write_much(folder):
    with contextlib.closing(folder.connect()) as connection:
        Audit(connection).record("admin", "note", "bulk", "x" * MUCH_BYTES)


def holds_much(folder):
    return (folder.path / DATABASE).stat().st_size > MUCH_BYTES


async def test_a_command_leaves_the_checkpoint_to_a_running_server(system):
    dispatch = await system.connect("dispatch", dispatcher=True)
    write_much(system.folder)
    assert not holds_much(system.folder)
    await dispatch.save_label("Loop", circle(500))
    await eventually(lambda: holds_much(system.folder))


def test_a_command_checkpoints_when_no_server_runs(tmp_path):
    folder = ServerFolder.create(tmp_path / "city", "city.example")
    write_much(folder)
    assert holds_much(folder)
