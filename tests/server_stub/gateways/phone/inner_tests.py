"""Running a file of tests in a network namespace, with a browser."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.server_stub.gateways.phone import browser, namespace

FOLDER = Path(__file__).parent


def names_in(path):
    return re.findall(r"^async def (test_\w+)", path.read_text("utf-8"), re.M)


def outcomes_of(path, browser_name):
    @pytest.fixture(scope="module")
    def outcomes(tmp_path_factory):
        if obstacle := browser.obstacle():
            pytest.skip(obstacle)
        if browser_name == "firefox" and not browser.FIREFOX.exists():
            pytest.skip(f"there is no {browser.FIREFOX}")
        folder = tmp_path_factory.mktemp("phone")
        options = [
            f"--junitxml={folder}/junit.xml",
            f"--basetemp={folder}/tmp",
            "-pno:cacheprovider",
        ]
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PHONE_BROWSER", browser_name)
            run = namespace.run("-m", "pytest", path, *options, capture_output=True)
        assert run.returncode in (0, 1), run.stdout + run.stderr
        return {c.get("name"): c for c in ElementTree.parse(folder / "junit.xml").iter("testcase")}

    return outcomes


def report(outcome):
    for problem in outcome:
        pytest.fail(problem.text or problem.get("message"), pytrace=False)
