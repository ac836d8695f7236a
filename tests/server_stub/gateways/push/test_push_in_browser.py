import shutil
from pathlib import Path

import pytest

from tests.server_stub.gateways.phone import browser, namespace


@pytest.mark.timeout(240)
def test_being_woken(tmp_path):
    if obstacle := browser.obstacle():
        pytest.skip(obstacle)
    if not all(map(shutil.which, ("Xvfb", "xdotool", "certutil"))):
        pytest.skip("this needs Xvfb, xdotool and certutil")
    inner = Path(__file__).with_name("in_namespace.py")
    options = [f"--basetemp={tmp_path}/inner", "-pno:cacheprovider", "--tb=short"]
    run = namespace.run("-m", "pytest", inner, *options, capture_output=True)
    assert run.returncode == 0, run.stdout + run.stderr
