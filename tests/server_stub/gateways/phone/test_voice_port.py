from pathlib import Path

import pytest

from tests.server_stub.gateways.phone import namespace


def test_the_voice_port(tmp_path):
    if obstacle := namespace.obstacle():
        pytest.skip(obstacle)
    inner = Path(__file__).with_name("voice_port_in_namespace.py")
    options = [f"--basetemp={tmp_path}/inner", "-pno:cacheprovider", "--tb=short"]
    run = namespace.run("-m", "pytest", inner, *options, capture_output=True)
    assert run.returncode == 0, run.stdout + run.stderr
