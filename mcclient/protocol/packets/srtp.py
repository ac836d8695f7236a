"""SRTP and SRTCP with AEAD_AES_128_GCM (RFC 7714), under a path's keys or a call's.

A nonce is made of the SSRC and the packet's index. A path has one SSRC, whose indexes only rise.
A call's key gets a fresh SSRC for each burst, and libsrtp refuses an index twice within it.
"""

import contextlib
from collections import deque

from pylibsrtp import Error, Policy, Session

from mcclient.protocol.media import CallKey, PathKeys
from mcclient.protocol.packets import rtp
from mcclient.protocol.packets.floor import FloorMessage
from mcclient.protocol.packets.pcap import Trace
from mcclient.protocol.packets.rtcp import Control, Ping, decode_control, encode_control
from mcclient.protocol.packets.rtp import Voice

# A call stream's SSRC is the call's number (16 bits), the key's number (4) and a count (12).
STREAMS_PER_KEY = 0x1000
_KEY_SLOTS = 16
_KEYS_KEPT = 4
_STREAMS_KEPT = 4
OLD_KEY_S = 5.0
_SHORTEST_PACKET = 28
_REPLAY_WINDOW = 1024


def _session(key: bytes, ssrc_type: int, ssrc: int = 0) -> Session:
    policy = Policy(key, ssrc_type, ssrc, Policy.SRTP_PROFILE_AEAD_AES_128_GCM)
    policy.window_size = _REPLAY_WINDOW
    return Session(policy)


class PathCipher:
    """One end of a media path."""

    def __init__(self, keys: PathKeys, trace: Trace | None = None) -> None:
        self.ssrc = keys.ssrc
        self._out = _session(keys.send_key, Policy.SSRC_SPECIFIC, keys.ssrc)
        self._in = _session(keys.receive_key, Policy.SSRC_SPECIFIC, keys.ssrc)
        self._trace = trace
        self._sequence = 0
        self._newest: dict[type, tuple[int, Control | None]] = {
            FloorMessage: (-1, None),
            Ping: (-1, None),
        }

    def protect(self, item: Control | Voice) -> bytes:
        if isinstance(item, Voice):
            plain = rtp.encode_up(item, self.ssrc, self._sequence)
            self._sequence += 1
            packet = self._out.protect(plain)
        else:
            plain = encode_control(item, self.ssrc)
            packet = self._out.protect_rtcp(plain)
        if self._trace:
            self._trace.sent(plain, self.ssrc)
        return packet

    def unprotect(self, packet: bytes) -> list[Control | Voice]:
        """Nothing for a forged or replayed packet.

        A floor message or ping that a later one has overtaken is dropped too, so the state
        machines meet loss, which their timers mend, but never a stale order.
        """
        if len(packet) < _SHORTEST_PACKET:
            return []
        control = rtp.is_rtcp(packet)
        try:
            plain = self._in.unprotect_rtcp(packet) if control else self._in.unprotect(packet)
        except (Error, ValueError):
            return []
        if self._trace:
            self._trace.received(plain, self.ssrc)
        if not control:
            voice = rtp.decode_voice(plain)
            return [voice] if voice else []
        index = int.from_bytes(packet[-4:]) & 0x7FFFFFFF
        return [item for item in decode_control(plain) if self._in_order(item, index)]

    def _in_order(self, item: Control, index: int) -> bool:
        if type(item) not in self._newest:
            return True
        newest_index, newest = self._newest[type(item)]
        if index < newest_index:
            # One ping goes by both the tunnel and UDP, and the slower needs its answer too.
            return isinstance(item, Ping) and item == newest
        self._newest[type(item)] = index, item
        return True


class CallSender:
    """Protects a call's voice, once for all its listeners."""

    def __init__(self, call_no: int, key: CallKey, trace: Trace | None = None) -> None:
        self._call_no = call_no
        self._trace = trace
        self._start(key)

    @property
    def streams_left(self) -> int:
        return STREAMS_PER_KEY - self._count

    def use_key(self, key: CallKey) -> None:
        """Ignores a key that is not newer, as starting one afresh would repeat its nonces."""
        if key.number > self.key.number and key.secret != self.key.secret:
            self._start(key)

    def forget_bursts(self) -> None:
        """For when bursts are about to be numbered from the start again."""
        while self._streams:
            self._close_oldest_stream()

    def protect(self, voice: Voice) -> bytes | None:
        """None for a duplicate, an oversized packet, or when the key has no SSRC left."""
        ssrc = self._streams.get(voice.burst_ssrc) or self._open_stream(voice.burst_ssrc)
        if ssrc is None:
            return None
        plain = rtp.encode_down(voice, ssrc)
        try:
            packet = self._session.protect(plain)
        except (Error, ValueError):
            return None
        if self._trace:
            self._trace.sent(plain, 0)
        return packet

    def _start(self, key: CallKey) -> None:
        self.key = key
        self._session = _session(key.secret, Policy.SSRC_ANY_OUTBOUND)
        self._streams: dict[int, int] = {}
        self._count = 0

    def _open_stream(self, burst_ssrc: int) -> int | None:
        if not self.streams_left:
            return None
        if len(self._streams) >= _STREAMS_KEPT:
            self._close_oldest_stream()
        slot = self.key.number % _KEY_SLOTS
        ssrc = rtp.make_ssrc(self._call_no, slot * STREAMS_PER_KEY + self._count)
        self._count += 1
        self._streams[burst_ssrc] = ssrc
        return ssrc

    def _close_oldest_stream(self) -> None:
        with contextlib.suppress(Error):  # It may never have protected a packet.
            self._session.remove_stream(self._streams.pop(next(iter(self._streams))))


class _ReceivingKey:
    def __init__(self, key: CallKey) -> None:
        self.key = key
        self.first_used: float | None = None
        self._session: Session | None = None
        self._streams: deque[int] = deque()
        self._forgotten = -1

    def unprotect(self, packet: bytes, ssrc: int) -> bytes | None:
        # A forgotten stream has no replay window, so it and all before it are refused.
        if ssrc <= self._forgotten and ssrc not in self._streams:
            return None
        self._session = self._session or _session(self.key.secret, Policy.SSRC_ANY_INBOUND)
        try:
            plain = self._session.unprotect(packet)
        except (Error, ValueError):
            return None
        if ssrc not in self._streams:
            self._streams.append(ssrc)
            if len(self._streams) > _STREAMS_KEPT:
                oldest = self._streams.popleft()
                self._session.remove_stream(oldest)
                self._forgotten = max(self._forgotten, oldest)
        return plain


class CallReceiver:
    """Opens a call's voice. A key goes `OLD_KEY_S` after a newer one comes into use."""

    def __init__(self, keys: tuple[CallKey, ...], trace: Trace | None = None) -> None:
        self._keys: dict[int, _ReceivingKey] = {}
        self._trace = trace
        for key in keys:
            self.add_key(key)

    def add_key(self, key: CallKey) -> None:
        slot = key.number % _KEY_SLOTS
        if slot not in self._keys or self._keys[slot].key != key:
            self._keys[slot] = _ReceivingKey(key)
        if len(self._keys) > _KEYS_KEPT:
            del self._keys[min(self._keys, key=lambda slot: self._keys[slot].key.number)]

    def has_key_for(self, packet: bytes) -> bool:
        return _slot_of(rtp.ssrc_of(packet)) in self._keys

    def unprotect(self, packet: bytes, now: float) -> Voice | None:
        """None for a forged or replayed packet."""
        ssrc = rtp.ssrc_of(packet)
        if len(self._keys) > 1:
            self._drop_old_keys(now)
        key = self._keys.get(_slot_of(ssrc))
        plain = key.unprotect(packet, ssrc) if key and len(packet) >= _SHORTEST_PACKET else None
        if key is None or plain is None:
            return None
        if key.first_used is None:
            key.first_used = now
        if self._trace:
            self._trace.received(plain, 0)
        return rtp.decode_voice(plain)

    def _drop_old_keys(self, now: float) -> None:
        for settled in list(self._keys.values()):
            if settled.first_used is not None and now - settled.first_used > OLD_KEY_S:
                number = settled.key.number
                self._keys = {s: k for s, k in self._keys.items() if k.key.number >= number}


def _slot_of(ssrc: int) -> int:
    return ssrc // STREAMS_PER_KEY % _KEY_SLOTS
