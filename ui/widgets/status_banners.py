"""Decides which banners to show for the server, the sound card, partners and invitations."""

from functools import partial

from PySide6.QtCore import QObject, QTimer

from mcclient import Kind, Service, events
from mcclient.audio.interface import DeviceState, DeviceStatus, SoundCardChanged, Tone
from mcclient.internal import LASTING_REASONS
from ui import theme
from ui.link.client_link import ClientLink
from ui.widgets.banners import Actions, Banners
from ui.widgets.talk.control import TalkControl
from ui.wording import sentence

_RECOVERY_S = 6.0
_PATH_SETTLES_MS = 2000
_PARTNER_SETTLES_MS = 3000


class StatusBanners(QObject):
    def __init__(self, link: ClientLink, talk: TalkControl, banners: Banners) -> None:
        super().__init__(banners)
        self._link, self._me, self._banners = link, link.me, banners
        self._talk = talk
        self._wrong: dict[str, str] = {}
        """What has been reported, so that a dismissed banner returns only with news."""
        self._path_timer = QTimer(self, singleShot=True, interval=_PATH_SETTLES_MS)
        self._path_timer.timeout.connect(self._review_path)
        self._settled_partners: dict[str, bool] = {}
        link.notice.connect(banners.tell)
        link.client_event.connect(self._take)
        link.audio_event.connect(self._take)
        talk.changed.connect(self._review_sound)
        link.settings.troubled.connect(self._report_settings)
        if link.settings.problem:
            self._report_settings(link.settings.problem)
        if not self._me.connected:
            self._review_server(events.ConnectionChanged(False))
        for service in self._me.invitations:
            self._invite(service)
        self._review_sound()
        self._review_partners()
        self._path_timer.start()

    def _take(self, event: object) -> None:
        match event:
            case events.ConnectionChanged():
                self._review_server(event)
                self._path_timer.start()
            case events.VoicePathChanged("udp"):
                self._review_path()
            case events.VoicePathChanged() if not self._path_timer.isActive():
                self._path_timer.start()
            case events.PartnersChanged():
                self._review_partners()
            case events.TransmissionChanged(said) if said.missed:
                self._review_missed()
            case events.Notice("missed_speech"):
                self._review_missed()
            case events.Notice("missed_speech_gone" | "speech_undelivered", text):
                self._banners.put(f"speech {text}", text)  # It stays until it is dismissed.
            case events.Notice(reason, text) if reason not in LASTING_REASONS:
                self._banners.tell(text)
            case events.Invited(service):
                self._invite(service)
            case events.Joined(service) | events.Left(service):
                self._banners.remove(f"invitation {service.kind} {service.group_id}")
            case SoundCardChanged():
                self._review_sound()
                self._review_missed()

    def _report(
        self,
        key: str,
        problem: str,
        recovery: str,
        icon: str,
        actions: Actions = (),
        tone: str = "warning",
    ) -> bool:
        """Show a problem or, if it is empty, the end of one. True if this is news."""
        if problem == self._wrong.get(key, ""):
            return False
        self._wrong[key] = problem
        if problem:
            self._banners.put(key, problem, tone, icon, actions, closable=key != "server")
        elif recovery:
            self._banners.put(key, recovery, "accent", "check-circle-outline", seconds=_RECOVERY_S)
        else:
            self._banners.remove(key)
        return True

    def _report_settings(self, problem: str) -> None:
        self._report("settings", problem, "", "file-alert-outline")

    def _review_server(self, event: events.ConnectionChanged) -> None:
        problem = event.text or self.tr("There is no connection to the server.")
        if event.final:
            problem = self.tr("Signed out. {}").format(problem)
        else:
            problem = self.tr("{} Trying again…").format(problem)
        recovery = self.tr("Connected to {} again.").format(self._me.system)
        self._report("server", "" if event.connected else problem, recovery, "lan-disconnect")

    def _review_path(self) -> None:
        problem = {
            "none": self.tr("Voice is not getting through, though the server answers."),
            "websocket": self.tr("UDP is blocked, so voice takes a slower way and may lag."),
        }.get(self._me.voice_transport, "")
        is_up = self._me.connected
        recovery = self.tr("Voice is back to normal.") if is_up else ""
        self._report("voice", problem if is_up else "", recovery, "waveform")

    def _review_partners(self) -> None:
        for system, trouble in self._me.partners.items():
            if system not in self._settled_partners:
                # A link that was set up a moment ago is not lost.
                self._settled_partners[system] = False
                QTimer.singleShot(_PARTNER_SETTLES_MS, self, partial(self._settle_partner, system))
            self._settled_partners[system] |= trouble is None
            if not self._settled_partners[system]:
                continue
            problem = trouble and self.tr("No link to {}. {}").format(system, sentence(trouble))
            recovery = self.tr("The link to {} is back.").format(system)
            if self._report(f"partner {system}", problem or "", recovery, "link-variant-off"):
                self._link.play(Tone.LINK_LOST if problem else Tone.LINK_RESTORED)

    def _settle_partner(self, system: str) -> None:
        self._settled_partners[system] = True
        self._review_partners()

    def _review_sound(self) -> None:
        if (card := self._link.sound.card) is None:
            return
        talk = self._talk
        microphone, loudspeaker = _problem(card.microphone), _problem(card.loudspeaker)
        actions: Actions = ()
        recovery = self.tr("The microphone works again.")
        if talk.lacks_microphone:
            if card.loudspeaker.state is DeviceState.ABSENT:
                if microphone != loudspeaker:
                    microphone = self.tr("No microphone or loudspeaker was found.")
                loudspeaker = ""
            if talk.sends_clips:
                microphone = self.tr("{} Talking sends a sample clip.").format(microphone)
            else:
                actions = [(self.tr("Use a clip"), lambda: talk.use_sample_clips(True))]
        is_news = self._report("microphone", microphone, recovery, "microphone-off", actions)
        if is_news and card.microphone.state is DeviceState.LOST:
            self._link.play(Tone.LINK_LOST)
        self._report("loudspeaker", loudspeaker, self.tr("Sound works again."), "volume-off")
        second = card.second_loudspeaker
        recovery = self.tr("The second loudspeaker works again.") if second else ""
        self._report("second", _problem(second) if second else "", recovery, "volume-off")

    def _review_missed(self) -> None:
        player = self._link.player
        waiting = [each for each in self._me.transmissions if each.is_waiting and each.is_kept]
        # A missing loudspeaker has a banner of its own, and this one follows its return.
        if not waiting or player.is_playing_missed or not player.has_loudspeaker:
            self._banners.remove("missed")
            return
        first = waiting[0]
        if len(waiting) == 1:
            text = self.tr("You missed {} in “{}”.").format(first.talker_name, first.group_name)
        else:
            text = self.tr("You missed {} transmissions.").format(len(waiting))
        actions = [(self.tr("Play"), player.play_missed)] if self._link.sound.present else []
        shown = self._banners.shown.get("missed")
        if not shown or shown.label.text() != text:  # Its button may be under a finger.
            self._banners.put("missed", text, icon="replay", actions=actions)

    def _invite(self, service: Service) -> None:
        if service.kind is Kind.CALL:
            text, icon = self.tr("{} is calling: {}"), "phone-incoming"
        else:
            text, icon = self.tr("{} invites you to messages: {}"), "message-text-outline"
        run = self._link.run
        banner = self._banners.put(
            f"invitation {service.kind} {service.group_id}",
            text.format(service.name_of(service.initiator), service.name),
            "accent",
            icon,
            [
                (self.tr("Answer"), lambda: run(service.accept())),
                (self.tr("Decline"), lambda: run(service.decline())),
            ],
            closable=False,
        )
        theme.restyle(banner.buttons[0], kind="primary")


def _problem(status: DeviceStatus) -> str:
    is_wrong = status.fallback or status.state in (DeviceState.ABSENT, DeviceState.LOST)
    return status.text if is_wrong else ""
