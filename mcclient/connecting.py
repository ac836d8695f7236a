"""`connect`: builds a client with its public objects, and ends it."""

import contextlib
import os
from collections.abc import AsyncIterator
from pathlib import Path

from mcclient.alert import Alert
from mcclient.burst import Burst
from mcclient.call import Call
from mcclient.client import Client
from mcclient.core import records
from mcclient.core.session import Session
from mcclient.data_session import DataSession
from mcclient.group import Group
from mcclient.message import Message
from mcclient.protocol.profile import Profile, load_profile
from mcclient.transmission import Transmission
from mcclient.unsent_message import UnsentMessage


@contextlib.asynccontextmanager
async def connect(
    profile: str | os.PathLike[str] | Profile,
    *,
    sound_card: bool = False,
    auto_answer: bool = True,
    wait: bool = True,
    trace: str | os.PathLike[str] | None = None,
    outbox: str | os.PathLike[str] | None = None,
) -> AsyncIterator[Client]:
    """Sign in, and stay signed in through any loss of connection until the block ends.

    Raises `Refused` if the first attempt fails. With `wait=False` the block starts at once, and
    the client keeps trying. `trace` names a pcap file for decrypted floor and voice packets.
    `outbox` names a folder in which what is unsent outlasts this process.
    """
    profile = profile if isinstance(profile, Profile) else load_profile(profile)
    session = Session(
        profile,
        _make_view,
        sound_card=sound_card,
        auto_answer=auto_answer,
        outbox_folder=Path(outbox) if outbox else None,
    )
    try:
        await session.media.start(Path(trace) if trace else None)
    except BaseException:
        await session.connection.close()
        raise
    try:
        client = Client(session)
        await session.open()
        if wait:
            await session.bus.until(lambda: session.connection.is_up or session.problem)
            if session.problem:
                raise session.problem
        yield client
    finally:
        await session.close()


def _make_view(session: Session, record: records.Record) -> object:
    shared = session.user, session.directory, session.edits, session.participation
    match record:
        case records.GroupRecord():
            return Group(record, session.edits, session.participation)
        case records.CallRecord():
            return Call(record, *shared, session.messaging, session.unsent_messages, session.media)
        case records.AlertRecord():
            return Alert(record, *shared)
        case records.DataSessionRecord():
            return DataSession(record, *shared, session.messaging, session.unsent_messages)
        case records.BurstRecord():
            return Burst(record, session.media)
        case records.TransmissionRecord():
            return Transmission(record, session.transmissions, session.speech, session.player)
        case records.MessageRecord():
            return Message(record, session.messaging)
        case records.UnsentMessageRecord():
            return UnsentMessage(record, session.unsent_messages)
    raise TypeError(f"No public object shows a {type(record).__name__}.")
