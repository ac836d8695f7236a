"""The user's own fix, and the clock by which it and everyone else's grow old."""

import math
import time

import msgspec
from msgspec.structs import astuple, replace

from mcclient.criteria.unit import ABSURD_AGE_S, Fix, ReportedFix
from mcclient.protocol.refusal import Refused
from mcclient.runtime.elapsed import elapsed_s

Location = Fix | tuple[float, float]

_TOLERANCE_S = 5.0
_DRIFT_PATIENCE_S = 600.0
_FLAGS = ("fixed", "measured")


class OwnPosition:
    def __init__(self) -> None:
        self.fix: Fix | None = None
        self._offset_s = time.time() - elapsed_s()
        self._ahead_since_s: float | None = None
        self._misdated: tuple[Fix, float] | None = None
        """The last fix with an absurd date, and when it came by `elapsed_s`."""

    def now_s(self) -> float:
        """The server's time, counted on here so that no step of any clock moves it."""
        return elapsed_s() + self._offset_s

    def set_clock(self, server_s: float) -> bool:
        """Whether it was wrong. The fix keeps its age."""
        error_s = server_s - self.now_s()
        if abs(error_s) <= _TOLERANCE_S:
            return False
        self._offset_s += error_s
        if self.fix:
            self.fix = replace(self.fix, time_s=self.fix.time_s + error_s)
        return True

    def correct_drift(self, server_s: float) -> None:
        """A time that seems early may only have been held up on the way, so it must persist."""
        now_s = self.now_s()
        if server_s < now_s - _TOLERANCE_S:
            self._ahead_since_s = self._ahead_since_s or now_s
            if now_s - self._ahead_since_s < _DRIFT_PATIENCE_S:
                return
        self._ahead_since_s = None
        self.set_clock(server_s)

    def checked(self, location: Location | None) -> Fix | None:
        """Exactly 0,0 is what a receiver says when it has no fix, and gives None."""
        if location is None:
            return None
        fix = location if isinstance(location, Fix) else Fix(*location, self.now_s())
        try:
            fields = {k: v for k, v in msgspec.structs.asdict(fix).items() if v is not None}
            fields |= {name: float(fields[name]) for name in fields if name not in _FLAGS}
            if not all(map(math.isfinite, fields.values())):
                raise ValueError("it holds a number that is not finite")
            if abs(fields["lon"]) > 180:
                fields["lon"] = (fields["lon"] + 180) % 360 - 180
            fix = msgspec.convert(fields, Fix)
        except (ValueError, TypeError, KeyError) as error:
            raise Refused("bad_position", f"That is not a position: {error}") from None
        return fix if fix.lat or fix.lon else None

    def take(self, fix: Fix) -> bool:
        """Keep a checked fix, on our clock. False if it is older than the one kept."""
        fix = replace(fix, time_s=self._taken_s(fix))
        if self.fix and fix.time_s < self.fix.time_s:
            return False
        self.fix = fix
        return True

    def report(self) -> ReportedFix | None:
        """The fix to send at this very moment, since it states its age."""
        if self.fix is None:
            return None
        age_s = round(max(0.0, self.now_s() - self.fix.time_s), 1)
        return replace(ReportedFix(*astuple(self.fix)), age_s=age_s)

    def _taken_s(self, fix: Fix) -> float:
        """A program may date its fixes by `now_s`, by the computer's clock or by a receiver's."""
        now_s = self.now_s()
        age_s, wall_age_s = now_s - fix.time_s, time.time() - fix.time_s
        if abs(age_s) > _TOLERANCE_S and wall_age_s >= -_TOLERANCE_S:
            is_impossible = not 0 <= age_s < ABSURD_AGE_S
            if wall_age_s <= _TOLERANCE_S or (is_impossible and wall_age_s < ABSURD_AGE_S):
                return now_s - max(0.0, wall_age_s)
        if age_s < ABSURD_AGE_S:
            return min(fix.time_s, now_s)
        if self._misdated is None or self._misdated[0] != fix:
            self._misdated = fix, now_s - self._offset_s
        return self._misdated[1] + self._offset_s
