"""A position as a receiver or a file gives it."""

import math

from msgspec import Struct

from mcclient.criteria import Fix


class TrackPoint(Struct, frozen=True, omit_defaults=True):
    """Like a `Fix`, but its time may be unknown."""

    lat: float
    lon: float
    time_s: float | None = None
    """Unix time."""
    accuracy_m: float | None = None
    speed_kmh: float | None = None
    heading_deg: float | None = None

    @property
    def is_fix(self) -> bool:
        """Some receivers say 0,0 when they have none, and call it valid."""
        return bool(self.lat or self.lon)

    def as_fix(self, time_s: float) -> Fix:
        readings = self.accuracy_m, self.speed_kmh, self.heading_deg
        return Fix(self.lat, self.lon, time_s, *readings, measured=self.accuracy_m is None)


def reading(value: object, scale: float = 1.0, most: float = 1e6) -> float | None:
    """An optional measurement, scaled; None if it is absent or could not be true."""
    try:
        number = float(value) * scale if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        return None
    return round(number, 3) if 0 <= number <= most else None


def accuracy_from_hdop(hdop: object) -> float | None:
    """The rule of thumb for a plain receiver: 5 m for each unit of dilution."""
    return reading(hdop, 5.0) or None
