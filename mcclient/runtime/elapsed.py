"""The clock for ages: it never steps, and it runs on while the computer sleeps."""

import functools
import sys
import time
from collections.abc import Callable

elapsed_s: Callable[[], float]
"""Seconds since some moment that has no meaning."""

# On these two `time.monotonic` stops during sleep, so last night's fix would wake up fresh.
if sys.platform == "linux":
    elapsed_s = functools.partial(time.clock_gettime, time.CLOCK_BOOTTIME)
elif sys.platform == "darwin":
    elapsed_s = functools.partial(time.clock_gettime, time.CLOCK_MONOTONIC)
else:
    elapsed_s = time.monotonic
