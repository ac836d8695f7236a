"""A call's voice key, and its replacement after someone has been cut off."""

import secrets
from collections.abc import Callable, Collection

from mcclient.protocol import sdp
from mcclient.protocol.media import SRTP_KEY_BYTES, CallKey, CallMedia
from mcclient.protocol.messages.calls import CallKeyNotify
from server_stub.media.interface import UseKey
from server_stub.rules.base.notify_limiter import NotifyLimiter
from server_stub.rules.base.outbox import Outbox
from server_stub.rules.base.timers import Timers

_BATCH_S = 1.0
_BATCH_PER_HOLDER_S = 0.005
_HAND_OUT_S = 0.5


class CallKeys:
    def __init__(
        self,
        timers: Timers,
        outbox: Outbox,
        limiter: NotifyLimiter,
        port: int,
        group_id: str,
        call_no: int,
        queueing: bool,
        holders: Callable[[], Collection[str]],
    ) -> None:
        self._timers, self._outbox, self._limiter, self._port = timers, outbox, limiter, port
        self._group_id = group_id
        self._call_no = call_no
        self._queueing = queueing
        self._holders = holders
        self.current = CallKey(0, secrets.token_bytes(SRTP_KEY_BYTES))
        self._is_exposed = False
        self._is_changing = False
        self.sdp = self._describe(self.current)

    def replace_soon(self) -> None:
        """One change serves all who leave within a second or so."""
        self._is_exposed = True
        if not self._is_changing:
            self._is_changing = True
            delay_s = _BATCH_S + _BATCH_PER_HOLDER_S * len(self._holders())
            self._timers.start(self, delay_s, self._await_turn)

    def replace_now(self) -> None:
        """For a new engine, which would repeat the old key's nonces. The caller hands it out."""
        self._timers.cancel(self)
        # By two, as the key between may have been handed out already.
        self.current = CallKey(self.current.number + 2, secrets.token_bytes(SRTP_KEY_BYTES))
        self._is_exposed = self._is_changing = False
        self.sdp = self._describe(self.current)

    def close(self) -> None:
        self._timers.cancel(self)

    def _await_turn(self) -> None:
        wait_s = self._limiter.wait_s(len(self._holders()), self._timers.now_s)
        self._timers.start(self, wait_s, self._hand_out)

    def _hand_out(self) -> None:
        key = CallKey(self.current.number + 1, secrets.token_bytes(SRTP_KEY_BYTES))
        self._is_exposed = False
        self.sdp = self._describe(self.current, key)
        self._outbox.broadcast(self._holders(), CallKeyNotify(self._group_id, key))
        self._timers.start(self, _HAND_OUT_S, lambda: self._use(key))

    def _use(self, key: CallKey) -> None:
        self.current = key
        self.sdp = self._describe(key)
        self._outbox.command_media(UseKey(self._call_no, key))
        self._is_changing = False
        if self._is_exposed:
            self.replace_soon()

    def _describe(self, *keys: CallKey) -> str:
        media = CallMedia(self._call_no, keys, self._queueing)
        return sdp.write(sdp.describe_call(media), self._port)
