"""What the app, mcctl and the phone gateway need of a client beyond its public interface."""

import ssl

from mcclient.client import Client
from mcclient.core.audio_control import Sound


def sound_of(client: Client) -> Sound:
    return client._session.voice.sound


def use_tls(client: Client, context: ssl.SSLContext) -> None:
    """From its next attempt to connect, which is the first straight after `connect(wait=False)`."""
    client._session.connection.tls = context


def drop_connection(client: Client) -> None:
    """Break off without signing out, as a failing network does. The client then reconnects."""
    client._session.connection.restart()
