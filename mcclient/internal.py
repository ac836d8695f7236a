"""What the app, mcctl and the gateways need of a client beyond its public interface.

They touch none of its private fields, and import nothing from `core` or `radio`.
"""

import ssl

from mcclient.client import Client
from mcclient.core.audio_control import AudioControl, Transmission
from mcclient.core.event_bus import Subscribers
from mcclient.data_session import MessagingService
from mcclient.protocol.messages.session import SignIn
from mcclient.radio.alerts import Alerts, AlertStage, dispatchers_of
from mcclient.radio.talk_key import TalkKey
from mcclient.radio.target import (
    AlertTarget,
    DraftTarget,
    GroupTarget,
    LabelTarget,
    Target,
    UserTarget,
)

__all__ = [
    "AlertStage",
    "AlertTarget",
    "Alerts",
    "AudioControl",
    "DraftTarget",
    "GroupTarget",
    "LabelTarget",
    "MessagingService",
    "Subscribers",
    "TalkKey",
    "Target",
    "Transmission",
    "UserTarget",
    "alerts_of",
    "continue_sign_in",
    "dispatchers_of",
    "drop_connection",
    "sound_of",
    "talk_key_of",
    "use_tls",
]


def talk_key_of(client: Client) -> TalkKey:
    return client._talk_key


def alerts_of(client: Client) -> Alerts:
    return client._alerts


def sound_of(client: Client) -> AudioControl:
    return client._session.media.audio


def use_tls(client: Client, context: ssl.SSLContext) -> None:
    """From its next attempt to connect, which is the first straight after `connect(wait=False)`."""
    client._session.connection.tls = context


def continue_sign_in(client: Client, earlier: SignIn) -> None:
    """Straight after `connect(wait=False)`: it stands for a device that was started before it."""
    client._session.user.continue_sign_in(earlier)


def drop_connection(client: Client) -> None:
    """Break off without signing out, as a failing network does. The client then reconnects."""
    client._session.connection.restart()
