"""Which of one user's reported fixes to believe, and when each was taken."""

import math

from mcclient.criteria.geodesy import ground_of, point_at
from mcclient.criteria.unit import ABSURD_AGE_S, Fix, ReportedFix

CONFIRM_WITHIN_S = 10.0
"""A jump that no second fix has settled by then is believed."""

_TOP_SPEED_M_PER_S = 400 / 3.6
_LEAST_INTERVAL_S = 1.0
"""Fixes that arrive in a bunch were not taken in the same instant."""
_SHORT_STEP_DEG = 0.0009  # At most 100 m, which needs no geodesy.
_DELAY_S = 5.0
"""What the network, and the tolerance of a client's clock, can add to an age."""
_LEAST_PACE_S = 0.5
_MOST_JITTER_S = 2.0


class FixFilter:
    __slots__ = ("_lag", "_newest_s", "_offset_s", "_report", "_taken_s", "held")

    def __init__(self) -> None:
        self.held: Fix | None = None
        """A jump that waits to be confirmed."""
        self._newest_s = -math.inf
        self._report: ReportedFix | None = None
        self._taken_s = 0.0
        self._offset_s = 0.0
        """How far behind ours the clock is of a client that states no ages."""
        self._lag: tuple[float, float] | None = None
        """When a fix of such a client arrived late, and by how much."""

    def signed_in(self) -> None:
        """Every client sets its clock by ours as it signs in."""
        self._offset_s, self._lag = 0.0, None

    def take(
        self, report: ReportedFix, last: Fix | None, now_s: float, *, is_new: bool = False
    ) -> Fix | None:
        """The fix to go by in place of `last`, on our clock. None if there is none yet.

        `is_new` says that it cannot be one that the client had kept from earlier.
        """
        lat, lon, before = report.lat, report.lon, self._report
        if lat == 0 and lon == 0:
            return None
        if before and before.time_s == report.time_s and (before.lat, before.lon) == (lat, lon):
            # Sent again, it is no newer, and confirms nothing.
            if self.held or self._taken_s < self._newest_s:
                return None
            taken_s = self._taken_s
        else:
            age_s = report.age_s
            if age_s is None:
                age_s, slack_s = self._age_by_date(report.time_s, now_s), 0.0
            else:
                age_s, slack_s = (age_s if age_s < ABSURD_AGE_S else 0.0), _DELAY_S
            taken_s = now_s - age_s if age_s > 0 else now_s
            if report.fixed and (is_new or report.age_s is not None):
                taken_s = now_s
            self._report, self._taken_s = report, taken_s
            if taken_s < self._newest_s - slack_s:
                return None
            if age_s >= 0:  # One from the future must not shut out the good ones after it.
                self._newest_s = taken_s
        fix = report.dated(taken_s)
        is_measured = (fix.measured or fix.accuracy_m is not None) and not fix.fixed
        if (
            is_measured
            and last is not None
            and (lat - last.lat) ** 2 + (lon - last.lon) ** 2 > _SHORT_STEP_DEG**2
            and not _is_within_reach(last, fix)
            and not (self.held and _is_within_reach(self.held, fix))
        ):
            self.held = fix
            return None
        self.held = None
        return fix

    def take_held(self) -> Fix | None:
        held, self.held = self.held, None
        return held

    def _age_by_date(self, time_s: float, now_s: float) -> float:
        """Late fixes whose dates keep pace with their arrival are live, and their clock is wrong.

        Old ones do not: they come singly, or again, or all at once.
        """
        lag_s = now_s - time_s
        age_s = lag_s - self._offset_s
        if age_s <= _DELAY_S:
            self._lag = None
            if age_s < 0:
                self._offset_s = max(0.0, lag_s)
            return age_s
        is_live = age_s >= ABSURD_AGE_S
        if self._lag and not is_live:
            waited_s = now_s - self._lag[0]
            if waited_s < _LEAST_PACE_S:
                return age_s
            is_live = abs(lag_s - self._lag[1]) <= min(waited_s / 4, _MOST_JITTER_S)
        if is_live:
            self._offset_s, self._lag = lag_s, None
            return 0.0
        self._lag = now_s, lag_s
        return age_s


def _is_within_reach(start: Fix, end: Fix) -> bool:
    apart_m = ground_of(math.dist(point_at(start.lat, start.lon), point_at(end.lat, end.lon)))
    least_m = apart_m - (start.accuracy_m or 0) - (end.accuracy_m or 0)
    return least_m <= _TOP_SPEED_M_PER_S * max(_LEAST_INTERVAL_S, end.time_s - start.time_s)
