import gc
import sys
import weakref

import pytest

from server_stub.signalling.gc_policy import GcPolicy


class Knot:
    def __init__(self):
        self.me = self


@pytest.fixture
def collector():
    thresholds = gc.get_threshold()
    yield GcPolicy()
    gc.set_threshold(*thresholds)


def old_garbage(collector):
    knot = Knot()
    collector.collect_young()
    return weakref.ref(knot)


def test_closed_connections_are_freed_once_they_are_half_as_many_as_the_open(collector):
    garbage = old_garbage(collector)
    collector.review(connections=1000, closed=499)
    assert garbage()
    collector.review(connections=1000, closed=500)
    assert not garbage()


def test_other_garbage_is_freed_once_memory_has_grown_with_nobody_signing_in(collector):
    garbage = old_garbage(collector)
    growth = [object() for _ in range(sys.getallocatedblocks())]
    collector.review(connections=len(growth) // 400, closed=0)
    assert garbage()
    collector.review(connections=0, closed=0)
    assert not garbage()
