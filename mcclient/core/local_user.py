"""The signed-in user: who and where they are, and what the server allows them."""

import math
import time

import msgspec

from mcclient.criteria.identifiers import short_name
from mcclient.criteria.unit import Fix, Unit
from mcclient.protocol.messages.session import Welcome
from mcclient.protocol.profile import Profile
from mcclient.protocol.refusal import Refused

Location = Fix | tuple[float, float]

_CLOCK_TOLERANCE_S = 5.0


class LocalUser:
    def __init__(self, profile: Profile, *, auto_answer: bool) -> None:
        self.id = profile.user
        self.keys = profile.keys
        self.auto_answer = auto_answer
        self.unit = Unit(self.id, short_name(self.id))
        self.fix: Fix | None = None
        self.welcome: Welcome | None = None
        self._clock_offset_s = 0.0

    @property
    def max_priority(self) -> int:
        return self.welcome.max_priority if self.welcome else 0

    @property
    def file_limit_bytes(self) -> int:
        if self.welcome is None:
            raise Refused("offline", "There is no connection to the server.")
        return self.welcome.file_limit_bytes

    def take_welcome(self, welcome: Welcome) -> None:
        # Applications see this as `Client.server`, and may log it. The SDP holds a media key.
        self.welcome = msgspec.structs.replace(welcome, sdp_answer="")
        offset_s = welcome.time_s - time.time()
        self._clock_offset_s = offset_s if abs(offset_s) > _CLOCK_TOLERANCE_S else 0.0

    def now_s(self) -> float:
        """The server's time, so that a wrong clock here does not make fixes look stale."""
        return time.time() + self._clock_offset_s

    def fix_of(self, location: Location | None) -> Fix | None:
        if location is None:
            return None
        fix = location if isinstance(location, Fix) else Fix(*location, self.now_s())
        try:
            fields = {k: v for k, v in msgspec.structs.asdict(fix).items() if v is not None}
            fields |= {name: float(fields[name]) for name in fields if name != "fixed"}
            if not all(map(math.isfinite, fields.values())):
                raise ValueError("it holds a number that is not finite")
            if abs(fields["lon"]) > 180:
                fields["lon"] = (fields["lon"] + 180) % 360 - 180
            return msgspec.convert(fields, Fix)
        except (ValueError, TypeError, KeyError) as error:
            raise Refused("bad_position", f"That is not a position: {error}") from None

    def remember_fix(self, fix: Fix) -> None:
        """Keep the newest to send on reconnecting, dated no later than now."""
        fix = msgspec.structs.replace(fix, time_s=min(fix.time_s, self.now_s()))
        if self.fix is None or fix.time_s >= self.fix.time_s:
            self.fix = fix
