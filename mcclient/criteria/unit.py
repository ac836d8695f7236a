"""The facts about a person that criteria can ask for."""

from typing import Annotated

from msgspec import Meta, Struct

ABSURD_AGE_S = 5 * 365 * 86_400
"""A fix dated this long ago is a live one with a wrong date: GPS's week rollover is 19 years."""


class Fix(Struct, frozen=True, omit_defaults=True, gc=False):
    """A position in WGS 84, and when it was taken."""

    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]
    time_s: float
    """Unix time. Once reported, it is on the server's clock."""
    accuracy_m: Annotated[float, Meta(ge=0)] | None = None
    speed_kmh: Annotated[float, Meta(ge=0)] | None = None
    heading_deg: Annotated[float, Meta(ge=0, le=360)] | None = None
    fixed: bool = False
    """Set by hand; such a position does not age while its user is connected."""
    measured: bool = False
    """From a receiver, although it states no accuracy."""


class ReportedFix(Fix, frozen=True):
    """A fix on its way to the server."""

    age_s: Annotated[float, Meta(ge=0)] | None = None
    """As it was sent, so that no two clocks need agree. The first release states none."""

    def dated(self, time_s: float) -> Fix:
        return Fix(
            self.lat,
            self.lon,
            time_s,
            self.accuracy_m,
            self.speed_kmh,
            self.heading_deg,
            self.fixed,
            self.measured,
        )


class Device(Struct, frozen=True, omit_defaults=True, gc=False):
    """What a user's device says of its own fitness."""

    battery_percent: Annotated[int, Meta(ge=0, le=100)] | None = None
    charging: bool = False
    in_background: bool = False
    """Its screen is locked or another app is in front, so its position stops and its sound may."""
    no_sound: bool = False
    no_microphone: bool = False


class Unit(Struct, omit_defaults=True):
    """A person as the criteria see them."""

    id: str
    name: str = ""
    organisation: str = ""
    roles: tuple[str, ...] = ()
    dispatcher: bool = False
    status: str = ""
    aliases: tuple[str, ...] = ()
    """Active functional aliases, the one to show first."""
    fix: Fix | None = None
    device: Device | None = None
