import os
import subprocess
import sys
from pathlib import Path

import pytest

ASK = """
import os, pathlib
from mcclient.runtime.scheduling import ask_to_run_promptly
if os.getuid() == 0:
    os.setuid(65534)
ask_to_run_promptly()
print(pathlib.Path("/proc/self/sched").read_text())
"""


def test_a_process_without_privileges_gets_short_time_slices():
    sched = Path("/proc/self/sched")
    release = tuple(map(int, os.uname().release.partition("-")[0].split(".")[:2]))
    if release < (6, 12) or not sched.exists():
        pytest.skip("this kernel has no time slices to choose, or does not show them")
    said = subprocess.run([sys.executable, "-c", ASK], capture_output=True, text=True, check=True)
    assert ["se.slice", ":", "300000"] in map(str.split, said.stdout.splitlines())
