"""What the app, mcctl and the phone gateway need of a client beyond its public interface."""

import ssl

from mcclient.client import Client
from mcclient.core.audio_control import Sound
from mcclient.radio.alerts import Alerts
from mcclient.radio.talk_key import TalkKey


def talk_key_of(client: Client) -> TalkKey:
    return client._talk_key


def alerts_of(client: Client) -> Alerts:
    return client._alerts


def sound_of(client: Client) -> Sound:
    return client._session.voice.sound


def use_tls(client: Client, context: ssl.SSLContext) -> None:
    """From its next attempt to connect, which is the first straight after `connect(wait=False)`."""
    client._session.connection.tls = context


def drop_connection(client: Client) -> None:
    """Break off without signing out, as a failing network does. The client then reconnects."""
    client._session.connection.restart()
