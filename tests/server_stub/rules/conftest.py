import pytest

from tests.server_stub.rules.world import World


@pytest.fixture
def world():
    return World()
