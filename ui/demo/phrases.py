"""What simulated units say and write. Rules only."""

import enum
import random
from collections.abc import Sequence

from mcclient.audio.clips import Clip, clips
from ui.demo.fleet import UnitSpec

AVAILABLE, EN_ROUTE, ON_SCENE, IN_DISTRESS = "available", "en route", "on scene", "emergency"
STANDING_STATUSES = (ON_SCENE, "at station", "at station", "on break")

DISTRESS = {"fire": "Firefighter down", "police": "Officer needs help", "medical": "Crew in danger"}


class PhraseKind(enum.Enum):
    ANSWER = enum.auto()
    """A person has just spoken, or opened the call."""
    REPORT = enum.auto()
    ARRIVAL = enum.auto()
    DISTRESS = enum.auto()


_ANSWERS = {EN_ROUTE: ("en-route", "on-our-way", "two-minutes"), ON_SCENE: ("on-scene",)}
_USUAL_ANSWERS = ("standing-by", "loud-and-clear")
_ARRIVALS = ("arriving", "on-scene")
_DISTRESS_CLIPS = {"fire": ("mayday", "crew-in-danger"), "police": ("officer-needs-help",)}
_REPLIES = {
    EN_ROUTE: ("Copy. On our way.", "Received, about two minutes out."),
    ON_SCENE: ("Copy. We are on scene.", "Received. Passing it on to the crew."),
    IN_DISTRESS: ("Received. Please hurry.",),
}
_USUAL_REPLIES = ("Copy that.", "Received, thanks.", "Understood. Standing by.")


def choose_clip(spec: UnitSpec, status: str, kind: PhraseKind, said: Sequence[str]) -> Clip | None:
    """In the unit's own voice, and the one that this call has gone longest without."""
    own = clips(voice=spec.voice)
    if kind is PhraseKind.REPORT:
        # In the order of the index, which follows an incident, and never twice.
        return next((c for c in own if c.kind == spec.role and c.name not in said), None)
    names = {
        PhraseKind.ANSWER: (*_ANSWERS.get(status, ()), *_USUAL_ANSWERS * (status != EN_ROUTE)),
        PhraseKind.ARRIVAL: _ARRIVALS,
        PhraseKind.DISTRESS: _DISTRESS_CLIPS.get(spec.role, ("crew-in-danger",)),
    }[kind]
    last_said = {name: at for at, name in enumerate(said)}
    fitting = (clip for name in names for clip in own if clip.name == name)
    return min(fitting, key=lambda clip: last_said.get(clip.name, -1), default=None)


def reply(status: str, has_file: bool, rng: random.Random) -> str:
    if has_file:
        return "Got the file, thanks."
    return rng.choice(_REPLIES.get(status, _USUAL_REPLIES))
