"""What an Opus packet says of itself (RFC 6716 3), read without the codec."""

RATE = 48_000
MAX_PACKET_BYTES = 1275

_MS = RATE // 1000
_LONGEST_PACKET = 120 * _MS
_SILK_MS, _HYBRID_MS, _CELT_MS = (10, 20, 40, 60), (10, 20), (2.5, 5, 10, 20)
_FRAME_SAMPLES = [int(ms * _MS) for ms in _SILK_MS * 3 + _HYBRID_MS * 2 + _CELT_MS * 4]
_FIRST_CELT_CONFIGURATION = 16


def packet_samples(payload: bytes) -> int:
    """How long a packet plays, from its table of contents (RFC 6716 3.1); 0 if malformed."""
    if not payload:
        return 0
    code = payload[0] & 3
    if code == 3 and len(payload) < 2:
        return 0
    frames = payload[1] & 0x3F if code == 3 else (1, 2, 2)[code]
    samples = frames * _FRAME_SAMPLES[payload[0] >> 3]
    return samples if samples <= _LONGEST_PACKET else 0


def has_redundancy(payload: bytes) -> bool:
    """Whether a packet of one frame carries a copy of the one before it (RFC 6716 4.2.3)."""
    if len(payload) < 2 or payload[0] & 3 or payload[0] >> 3 >= _FIRST_CELT_CONFIGURATION:
        return False
    activity_flags = max(1, packet_samples(payload) // (20 * _MS))
    return bool(payload[1] >> (7 - activity_flags) & 1)


def is_playable(payload: bytes) -> bool:
    return len(payload) <= MAX_PACKET_BYTES and packet_samples(payload) > 0
