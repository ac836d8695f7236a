"""Routine fixes stand aside while the answers to a large change are coming in."""

import asyncio
import itertools
import time
from collections.abc import Callable

from mcclient.protocol.messages.base import Request
from mcclient.protocol.messages.session import LocationReport
from server_stub.groups.rush import Rush

_LULL_S = 0.02
_FEWEST_ANSWERS = 5
"""In `_LULL_S`. Fewer are the usual trickle of a large server."""
_PER_TURN = 32


class HeldFixes:
    """None is dropped, and each user's requests keep their order."""

    def __init__(self, rush: Rush, handle: Callable[[str, LocationReport], object]) -> None:
        self._rush = rush
        self._handle = handle
        self._held: dict[str, LocationReport] = {}
        self._is_due = False
        self._others = 0

    def hold(self, user: str, request: Request) -> bool:
        """False if the request is for now. Whatever the user sent before it has been handled."""
        if self._held:
            self.release(user)
        if not isinstance(request, LocationReport) or request.request:
            self._others += 1
            return False
        if not self._rush.left_s(time.monotonic()):
            return False
        self._held[user] = request
        if not self._is_due:
            self._await_lull()
        return True

    def release(self, user: str) -> None:
        if report := self._held.pop(user, None):
            self._handle(user, report)

    def _await_lull(self) -> None:
        self._is_due, self._others = True, 0
        asyncio.get_running_loop().call_later(_LULL_S, self._work_off)

    def _work_off(self) -> None:
        if self._others >= _FEWEST_ANSWERS and self._rush.left_s(time.monotonic()):
            self._await_lull()
            return
        for user in list(itertools.islice(self._held, _PER_TURN)):
            self.release(user)
        self._is_due = bool(self._held)
        if self._is_due:
            asyncio.get_running_loop().call_soon(self._work_off)
