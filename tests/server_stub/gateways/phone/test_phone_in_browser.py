"""Runs in_namespace.py in Chromium, and reports each of its tests here."""

import pytest

from tests.server_stub.gateways.phone import inner_tests

INNER = inner_tests.FOLDER / "in_namespace.py"
outcomes = inner_tests.outcomes_of(INNER, "chromium")


@pytest.mark.timeout(400)
@pytest.mark.parametrize("name", inner_tests.names_in(INNER))
def test_phone(outcomes, name):
    inner_tests.report(outcomes[name])
