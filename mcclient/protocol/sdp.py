"""SDP for the media path (agreed at sign-in) and for each call on it."""

import base64
import binascii
import functools
from typing import Any, NamedTuple

import sdp_transform

from mcclient.protocol.media import MAX_CALL_NO, SRTP_KEY_BYTES, CallKey, CallMedia
from mcclient.protocol.refusal import Refused

_SUITE = "AEAD_AES_128_GCM"
_DISCARD_PORT = 9  # RFC 3264's placeholder: the server learns the real port from the packets.


class Description(NamedTuple):
    """What an offer or an answer says, as far as we act on it."""

    keys: tuple[CallKey, ...] = ()
    ssrc: int | None = None
    call_no: int | None = None
    queueing: bool = False
    priority: int | None = None
    implicit_request: bool = False

    def path_key(self) -> bytes:
        if not self.keys:
            raise Refused("bad_media", f"The SDP has no {_SUITE} key.")
        return self.keys[0].secret

    def call_media(self) -> CallMedia:
        if not self.keys or not 0 < (self.call_no or 0) <= MAX_CALL_NO:
            raise Refused("bad_media", "The call's SDP lacks its key or mc_floor_ssrc.")
        return CallMedia(self.call_no or 0, self.keys, self.queueing)


def describe_path(key: bytes, ssrc: int | None = None) -> Description:
    return Description(keys=(CallKey(0, key),), ssrc=ssrc)


def describe_call(media: CallMedia) -> Description:
    return Description(keys=media.keys, call_no=media.call_no, queueing=media.queueing)


def write(description: Description, port: int = _DISCARD_PORT) -> str:
    floor = {
        "mc_queueing": description.queueing,
        f"mc_priority={description.priority}": description.priority,
        "mc_implicit_request": description.implicit_request,
        f"mc_floor_ssrc={description.call_no}": description.call_no,
    }
    parameters = ";".join(text for text, present in floor.items() if present)
    lines = [
        "v=0",
        f"o=- {description.call_no or 0} 1 IN IP4 0.0.0.0",
        "s=-",
        "c=IN IP4 0.0.0.0",
        "t=0 0",
        f"m=audio {port} RTP/SAVP 111",
        "a=rtpmap:111 opus/48000/2",
        "a=fmtp:111 useinbandfec=1",
        "a=rtcp-mux",
        *(
            f"a=crypto:{key.number + 1} {_SUITE} inline:{base64.b64encode(key.secret).decode()}"
            for key in description.keys
        ),
        *([f"a=ssrc:{description.ssrc} cname:path"] if description.ssrc else []),
        f"m=application {port} udp MCPTT",
        *([f"a=fmtp:MCPTT {parameters}"] if parameters else []),
    ]
    return "\r\n".join(lines) + "\r\n"


@functools.lru_cache(maxsize=256)  # Every invitee sends the same answer, and a parse is slow.
def read(text: str) -> Description:
    """Raises `Refused` unless this describes Opus voice with floor control."""
    try:
        media = {section["type"]: section for section in sdp_transform.parse(text)["media"]}
        if not any(str(rtp["codec"]).lower() == "opus" for rtp in media["audio"]["rtp"]):
            raise Refused("bad_media", "The SDP offers no Opus audio.")
        if "application" not in media:
            raise Refused("bad_media", "The SDP offers no floor control.")
        floor = _floor_parameters(text)
        sources = media["audio"].get("ssrcs")
        return Description(
            keys=_keys(media["audio"]),
            ssrc=int(sources[0]["id"]) if sources else None,
            call_no=int(floor["mc_floor_ssrc"]) if "mc_floor_ssrc" in floor else None,
            queueing="mc_queueing" in floor,
            priority=max(0, int(floor["mc_priority"])) if "mc_priority" in floor else None,
            implicit_request="mc_implicit_request" in floor,
        )
    except (LookupError, ValueError, TypeError, AttributeError, binascii.Error) as error:
        raise Refused("bad_media", "The SDP is malformed, or has no audio.") from error


def _floor_parameters(text: str) -> dict[str, str]:
    # sdp-transform reads only those fmtp lines whose format is a number.
    line = text.partition("a=fmtp:MCPTT ")[2].partition("\n")[0]
    pairs = (item.strip().partition("=") for item in line.split(";"))
    return {name: value for name, _, value in pairs}


def _keys(audio: dict[str, Any]) -> tuple[CallKey, ...]:
    keys = tuple(
        CallKey(int(line["id"]) - 1, base64.b64decode(line["config"].removeprefix("inline:")))
        for line in audio.get("crypto", ())
        if line["suite"] == _SUITE
    )
    if any(len(key.secret) != SRTP_KEY_BYTES or key.number < 0 for key in keys):
        raise ValueError("bad key")
    return keys


@functools.cache
def floor_sdp(priority: int, implicit_request: bool = False) -> str:
    """A client's offer or answer for a call."""
    return write(Description(queueing=True, priority=priority, implicit_request=implicit_request))
