"""What the app, mcctl and the gateways need of a client beyond its public interface.

They touch none of its private fields, and import nothing from `core` or `radio`.
"""

import ssl
from collections.abc import Sequence

from mcclient.client import Client
from mcclient.core.audio_control import AudioControl
from mcclient.core.event_bus import Subscribers
from mcclient.core.outbox_format import CancelEntry, DecisionEntry
from mcclient.core.player import Player
from mcclient.data_session import MessagingService
from mcclient.protocol.messages.session import SignIn
from mcclient.radio.alert_endings import AlertEndings, Ending
from mcclient.radio.alerts import Alerts, AlertStage, dispatchers_of
from mcclient.radio.lasting_notices import LASTING_REASONS, LastingNotices
from mcclient.radio.open_microphone import OpenMicrophone
from mcclient.radio.talk_key import TalkKey
from mcclient.radio.target import (
    AlertTarget,
    DraftTarget,
    GroupTarget,
    LabelTarget,
    Target,
    UserTarget,
)
from mcclient.remote_device import RemoteDevice

__all__ = [
    "LASTING_REASONS",
    "AlertEndings",
    "AlertStage",
    "AlertTarget",
    "Alerts",
    "AudioControl",
    "CancelEntry",
    "DraftTarget",
    "Ending",
    "GroupTarget",
    "LabelTarget",
    "MessagingService",
    "Player",
    "RemoteDevice",
    "Subscribers",
    "TalkKey",
    "Target",
    "UserTarget",
    "alerts_of",
    "connect_before_labels",
    "continue_sign_in",
    "dispatchers_of",
    "drop_connection",
    "endings_of",
    "has_late_speech",
    "keeps_outbox",
    "lasting_notices_of",
    "late_speech_delivered",
    "open_microphone_of",
    "player_of",
    "remote_device_of",
    "sound_of",
    "talk_key_of",
    "use_tls",
    "waiting_decisions",
]


def talk_key_of(client: Client) -> TalkKey:
    return client._talk_key


def alerts_of(client: Client) -> Alerts:
    return client._alerts


def endings_of(client: Client) -> AlertEndings:
    return client._endings


def lasting_notices_of(client: Client) -> LastingNotices:
    return client._lasting_notices


def open_microphone_of(client: Client) -> OpenMicrophone:
    return client._open_microphone


def keeps_outbox(client: Client) -> bool:
    """Whether what is unsent now would outlast this process."""
    return client._session.outbox.is_kept


def waiting_decisions(client: Client) -> Sequence[DecisionEntry]:
    """The cancellations and acknowledgements that did not get through at once."""
    return client._session.decisions.deferred


def sound_of(client: Client) -> AudioControl:
    return client._session.media.audio


def player_of(client: Client) -> Player:
    return client._session.player


def has_late_speech(client: Client) -> bool:
    return client._session.speech.is_delivering


async def late_speech_delivered(client: Client) -> None:
    """For a program about to sign out, which would lose what its user said while cut off."""
    await client._session.speech.delivered()


def use_tls(client: Client, context: ssl.SSLContext) -> None:
    """From its next attempt to connect, which is the first straight after `connect(wait=False)`."""
    client._session.connection.tls = context


def continue_sign_in(client: Client, earlier: SignIn) -> None:
    """Straight after `connect(wait=False)`: it stands for a device that was started before it."""
    client._session.user.continue_sign_in(earlier)


def connect_before_labels(client: Client) -> None:
    """Straight after `connect(wait=False)`: on a slow link a person must not wait for them."""
    client._session.connection.awaits_labels = False


def remote_device_of(client: Client) -> RemoteDevice:
    session = client._session
    signalling = session.user, session.connection, session.requests, session.unsent_alerts
    return RemoteDevice(*signalling, session.media, session.transmissions, session.speech)


def drop_connection(client: Client) -> None:
    """Break off without signing out, as a failing network does. The client then reconnects."""
    client._session.connection.restart()
