"""What the server asks of Linux, and the fallbacks as far as Linux can stand in for others."""

import subprocess
import sys
from pathlib import Path

import pytest

from server_stub.operating_system import allow_many_connections
from tests.rig.faults import linux_only


def test_a_system_that_refuses_many_open_files_still_gives_its_most(monkeypatch):
    resource = pytest.importorskip("resource")
    limits = [(256, resource.RLIM_INFINITY)]

    def set_as_macos(_, limit):
        if limit[0] > 10_240:
            raise ValueError("current limit exceeds maximum limit")
        limits.append(limit)

    monkeypatch.setattr(resource, "getrlimit", lambda _: limits[-1])
    monkeypatch.setattr(resource, "setrlimit", set_as_macos)
    allow_many_connections()
    assert limits[-1][0] == 10_240


@linux_only
async def test_a_running_server_is_given_no_huge_pages(system):
    status = Path(f"/proc/{system.process.pid}/status").read_text("utf-8")
    assert "THP_enabled:\t0" in status


def test_a_pipe_that_a_thread_waits_on_is_no_longer_standard_input():
    code = (
        "import os; from mcclient.runtime.stdin import detach_stdin;"
        "own = detach_stdin(); print(os.read(0, 9), os.read(own, 9))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], input="typed", text=True)
    assert output.strip() == "b'' b'typed'"
