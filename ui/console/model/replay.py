"""Which transmission the console's replay key plays. No Qt."""

from mcclient import Client, Transmission


def playable(me: Client, group_id: str | None = None) -> list[Transmission]:
    """What others have said, the latest first."""
    return [
        each
        for each in reversed(me.transmissions)
        if each.is_kept and not each.is_own and group_id in (None, each.group_id)
    ]


def step_back(me: Client, group_id: str | None) -> Transmission | None:
    """The last transmission or, while one plays, the one before it."""
    heard = playable(me, group_id) or playable(me)
    after = next((place + 1 for place, each in enumerate(heard) if each.is_playing), 0)
    return next(iter(heard[after:]), None)
