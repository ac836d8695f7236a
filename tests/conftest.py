import gc
import signal

import pytest

from tests.rig.system import System


@pytest.fixture
async def make_system(tmp_path_factory):
    """Starts servers. A fault in a server's log fails the test, whatever else it checked."""
    systems = []

    def make(settings="", name="city.example", trace=False):
        systems.append(System(tmp_path_factory.mktemp("system"), name, settings, trace))
        systems[-1].start()
        return systems[-1]

    yield make
    for system in systems:
        await system.close()
    for system in systems:
        assert "Traceback" not in system.log(), system.log()


@pytest.fixture
def system(make_system):
    return make_system()


def pytest_configure():
    """A shell's background job ignores Ctrl-C, and so would the programs that tests send it to."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported lasts. Searching it for garbage would stall a test's clients each time."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


_SLOWEST_FIRST = (
    "ui/demo",
    "server_stub/gateways",
    "ui/console",
    "server_stub/rules",
    "partners",
    "faults",
    "released",
    "ui",
    "security",
)


def pytest_collection_modifyitems(items):
    """Whole systems first, so that no worker is still on one when the others have finished."""

    def rank(item):
        places = enumerate(_SLOWEST_FIRST)
        return next((n for n, place in places if item.nodeid.startswith(f"tests/{place}/")), 99)

    items.sort(key=rank)


def pytest_runtest_logfinish():
    """Once there have been windows, garbage is collected only here, on their thread."""
    if not gc.isenabled():
        gc.collect(2 if gc.get_count()[2] > 100 else 1)
