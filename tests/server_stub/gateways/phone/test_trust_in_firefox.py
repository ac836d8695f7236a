"""Runs trust_in_namespace.py in Firefox, and reports each of its tests here."""

import pytest

from tests.server_stub.gateways.phone import inner_tests

INNER = inner_tests.FOLDER / "trust_in_namespace.py"
outcomes = inner_tests.outcomes_of(INNER, "firefox")


@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", inner_tests.names_in(INNER))
def test_phone(outcomes, name):
    inner_tests.report(outcomes[name])
