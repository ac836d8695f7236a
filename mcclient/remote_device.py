"""For a gateway, whose client stands for a device with its own outbox and loudspeaker."""

from collections.abc import Callable

from msgspec.structs import replace

from mcclient.core.connection import Connection
from mcclient.core.local_user import LocalUser
from mcclient.core.media_control import MediaControl
from mcclient.core.outbox_format import AlertEntry
from mcclient.core.requests import Requests
from mcclient.core.speech_transfer import SpeechTransfer
from mcclient.core.transmissions import Transmissions
from mcclient.core.unsent_alerts import UnsentAlerts
from mcclient.criteria.unit import Device
from mcclient.media.interface import SetAudible
from mcclient.message import Message
from mcclient.protocol.messages.alerts import AlertRequest
from mcclient.protocol.messages.data import Content, MessageRequest, Payload
from mcclient.protocol.messages.session import DeviceReport
from mcclient.transmission import Transmission
from mcclient.view import record_of


class RemoteDevice:
    def __init__(
        self,
        user: LocalUser,
        connection: Connection,
        requests: Requests,
        unsent_alerts: UnsentAlerts,
        media: MediaControl,
        transmissions: Transmissions,
        speech: SpeechTransfer,
    ) -> None:
        self._user, self._connection, self._requests = user, connection, requests
        self._unsent_alerts, self._media = unsent_alerts, media
        self._transmissions, self._speech = transmissions, speech

    def lose(self) -> None:
        """The device is out of reach, so the client is too, until `regain`."""
        self._connection.hold(True)

    def regain(self, status: str, aliases: tuple[str, ...]) -> None:
        user = self._user
        user.unit = replace(user.unit, status=status, aliases=aliases)
        self._connection.hold(False)

    def report(self, device: Device) -> None:
        """For dispatchers to see. It must be made again after each reconnection."""
        self._requests.send(DeviceReport(device))

    # The device names what it sends, so that sending it again doubles nothing.

    def raise_alert(self, group_id: str, token: str, age_s: float) -> None:
        """To the emergency label. It is among the client's alerts on return."""
        user = self._user
        request = AlertRequest(user=user.id, group_id=group_id, token=token)
        entry = AlertEntry(
            request, user.now_s() - age_s, for_emergency_label=True, has_random_id=True
        )
        self._unsent_alerts.restore(entry)

    async def post(
        self, group_id: str, message_id: str, content: Content, file_id: str | None
    ) -> None:
        """One attempt, in the clear. Any file has been uploaded by the device."""
        requests, payload = self._requests, Payload(message_id, content, None, file_id)
        await requests.request(MessageRequest(**requests.about(group_id), payload=payload))

    def ids_of(self, message: Message) -> tuple[str, str | None]:
        """The message's and its file's."""
        return record_of(message).id, record_of(message).file_id

    # Speech.

    def set_audible(self, is_audible: bool) -> None:
        self._media.send(SetAudible(is_audible))

    def on_just_missed(self, callback: Callable[[Transmission], object]) -> None:
        """For each transmission that is due to be played in the next silence."""
        self._transmissions.just_missed.add(lambda record: callback(record.view))

    async def packets_of(self, transmission: Transmission) -> list[bytes]:
        return await self._speech.packets(record_of(transmission))

    def mark_heard(self, transmission: Transmission) -> None:
        self._transmissions.mark_heard(record_of(transmission))
