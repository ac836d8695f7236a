"""What a phone's client does for each request of its page that takes time, or can be refused."""

import contextlib

from mcclient import Client, Fix, Refused
from mcclient.internal import (
    LabelTarget,
    MessagingService,
    RemoteDevice,
    UserTarget,
    alerts_of,
    talk_key_of,
)
from mcclient.protocol.messages.data import Content, FileInfo
from server_stub.gateways.phone import requests

_MOST_CONTACTS = 30


def _target(to: requests.Addressee) -> LabelTarget | UserTarget:
    return UserTarget(to.name, to.user) if to.user else LabelTarget(to.name)


class Actions:
    def __init__(self, me: Client, remote: RemoteDevice) -> None:
        self._me, self._remote = me, remote
        self._talk_key, self._alerts = talk_key_of(me), alerts_of(me)

    def set_default(self, to: requests.Addressee) -> None:
        self._talk_key.set_default(_target(to))

    async def do(self, request: requests.Request) -> object:
        """Gives the value for the page. Raises `Refused`."""
        me = self._me
        match request:
            case requests.Position():
                me.report_fix(self._fix(request))
            case requests.Say(text=text, group=group):
                thread = self._thread(group) if group else await self._talk_key.start_messages()
                await thread.send_text(text)
                return thread.group_id
            case requests.Post():
                await self._post(request)
            case requests.WriteTo(to=to, group=group):
                await self._talk_key.start_messages(_target(to), group)
            case requests.Raise():
                await self._raise(request)
            case requests.Act(verb=verb, group=group):
                await self._act(verb, group)
            case requests.Choose(to=to):
                self._talk_key.set_default(_target(to))
                self._talk_key.choose(_target(to))
            case requests.Status(status=status):
                await me.until(lambda: me.connected)
                await me.set_status(status)
            case requests.Alias(alias=alias, active=active):
                await (me.activate_alias if active else me.deactivate_alias)(alias)
            case requests.Contacts(text=text):
                found = [each for each in await me.find_contacts(text) if each.id != me.id]
                found.sort(key=lambda each: not each.online)
                return [
                    {"id": c.id, "name": c.name, "online": c.online} for c in found[:_MOST_CONTACTS]
                ]
        return None

    def _fix(self, at: requests.Position) -> Fix:
        motion = at.accuracy_m, at.speed_kmh, at.heading_deg
        taken_s = self._me.now_s() - at.age_s
        return Fix(at.lat, at.lon, taken_s, *motion, measured=at.accuracy_m is None)

    async def _post(self, post: requests.Post) -> None:
        sent = post.attachment
        file = FileInfo(sent.name, sent.size, sent.sha256, sent.media_type) if sent else None
        content = Content(post.text, post.place, file)
        if content == Content():
            raise Refused("bad_request", "The message is empty.")
        await self._remote.post(post.group, post.id, content, sent.id if sent else None)

    async def _raise(self, request: requests.Raise) -> None:
        """A page repeats this until it is answered, so the answer waits until the server has it."""
        me = self._me
        await me.until(lambda: me.connected)
        if self._alerts.own is None:
            if request.position and me.fix is None:
                with contextlib.suppress(Refused):  # An alert needs no position.
                    me.report_fix(self._fix(request.position))
            if request.group and request.token:
                self._remote.raise_alert(request.group, request.token, request.age_s)
            else:
                await me.raise_alert()
        # One that is refused for good is told of among the endings.
        await me.until(lambda: (own := self._alerts.own) is None or own.sent)

    async def _act(self, verb: str, group_id: str) -> None:
        me = self._me
        call, alert = me.calls.get(group_id), me.alerts.get(group_id)
        invitations = [each for each in me.invitations if each.group_id == group_id]
        match verb:
            case "select" if call:
                me.select_call(call)
            case "leave" if call:
                await call.leave()
            case "join":
                await me.join(group_id)
            case "decline":
                for invitation in invitations:
                    await invitation.decline()
            case "read":
                if thread := call or me.data_sessions.get(group_id):
                    thread.mark_read()
            case "acknowledge" if alert:
                await alert.acknowledge()
            case "cancel" if alert:
                await alert.cancel()
            case "call":
                await self._talk_key.call_group(group_id)
            case _:
                raise Refused("no_such_group", "That is over, or you are no longer in it.")

    def _thread(self, group_id: str) -> MessagingService:
        thread = self._me.data_sessions.get(group_id) or self._me.calls.get(group_id)
        if thread is None:
            raise Refused("not_a_participant", "You are no longer in that group.")
        return thread
