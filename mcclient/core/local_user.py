"""The signed-in user: who and where they are, and what the server allows them."""

import secrets

import msgspec

from mcclient.core.own_position import OwnPosition
from mcclient.criteria.identifiers import short_name
from mcclient.criteria.unit import Unit
from mcclient.protocol.messages.session import SignIn, Welcome
from mcclient.protocol.profile import Profile
from mcclient.protocol.refusal import Refused
from mcclient.runtime.elapsed import elapsed_s


class LocalUser:
    def __init__(self, profile: Profile, *, auto_answer: bool) -> None:
        self.id = profile.user
        self.keys = profile.keys
        self.auto_answer = auto_answer
        self.unit = Unit(self.id, short_name(self.id))
        self.position = OwnPosition()
        self.welcome: Welcome | None = None
        self._sign_in_id, self._started_s = secrets.token_hex(8), elapsed_s()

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

    def sign_in(self) -> SignIn:
        """What the next greeting says, so that a reconnection does not pass for a later sign-in."""
        return SignIn(self._sign_in_id, elapsed_s() - self._started_s)

    def continue_sign_in(self, earlier: SignIn) -> None:
        self._sign_in_id, self._started_s = earlier.id, elapsed_s() - earlier.age_s

    def now_s(self) -> float:
        return self.position.now_s()
