"""Asks the system to run this process promptly, since speech is due every few milliseconds."""

import contextlib
import ctypes
import os
import platform
import struct
import sys

_NICE = -10
_SLICE_NS = 300_000
_HIGH_PRIORITY_CLASS = 0x80
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274, "riscv64": 274}


def ask_to_run_promptly() -> None:
    """Threads that start later inherit it. Whatever the system refuses is done without."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), _HIGH_PRIORITY_CLASS)
    else:
        with contextlib.suppress(OSError):  # Few users may.
            os.setpriority(os.PRIO_PROCESS, 0, min(_NICE, os.getpriority(os.PRIO_PROCESS, 0)))
        shorten_slice()


def shorten_slice(thread_id: int = 0) -> None:
    """From Linux 6.12 anyone may ask for short turns: no more CPU, but less waiting for it."""
    if sys.platform == "linux":
        number = _SCHED_SETATTR.get(platform.machine()) if sys.maxsize > 2**32 else None
        if number and os.sched_getscheduler(thread_id) == os.SCHED_OTHER:
            nice = os.getpriority(os.PRIO_PROCESS, thread_id)
            # struct sched_attr: size, policy, flags, nice, priority, runtime, deadline, period.
            wanted = struct.pack("IIQiIQQQ", 48, os.SCHED_OTHER, 0, nice, 0, _SLICE_NS, 0, 0)
            ctypes.CDLL(None).syscall(number, thread_id, wanted, 0)
