"""Runs in_namespace.py in a network namespace, and reports each of its tests here."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.server_stub.gateways.phone import browser, namespace

INNER = Path(__file__).with_name("in_namespace.py")


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    if obstacle := browser.obstacle():
        pytest.skip(obstacle)
    folder = tmp_path_factory.mktemp("phone")
    options = [f"--junitxml={folder}/junit.xml", f"--basetemp={folder}/tmp", "-pno:cacheprovider"]
    run = namespace.run("-m", "pytest", INNER, *options, capture_output=True)
    assert run.returncode in (0, 1), run.stdout + run.stderr
    return {c.get("name"): c for c in ElementTree.parse(folder / "junit.xml").iter("testcase")}


@pytest.mark.timeout(400)
@pytest.mark.parametrize("name", re.findall(r"^async def (test_\w+)", INNER.read_text(), re.M))
def test_phone(outcomes, name):
    for problem in outcomes[name]:
        pytest.fail(problem.text or problem.get("message"), pytrace=False)
