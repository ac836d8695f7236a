"""The call in front: what it is, why this user is in it, or why no longer."""

from collections.abc import Callable

from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from mcclient import Call, CallType, Cause, Kind, ServiceState, Transmission, events
from ui import theme
from ui.link.client_link import ClientLink
from ui.link.target_name import target_name
from ui.widgets.controls import ElidedLabel, Glyph, button, column, enlarge, label, row
from ui.widgets.talk.speech_status import SpeechStatus
from ui.wording import sentence


class _Mark(QWidget):
    def __init__(self, icon: str, text: str, meaning: str) -> None:
        super().__init__()
        self.label = label(text, "muted")
        self.setLayout(row(Glyph(icon, size_px=16), self.label, spacing=3))
        self.setAccessibleName(meaning)
        self.setToolTip(meaning)


class CallCard(QFrame):
    def __init__(self, link: ClientLink, choose: Callable[[], None]) -> None:
        super().__init__()
        self._link, self._me = link, link.me
        self._left: Call | None = None
        self.setProperty("kind", "floating")
        self.title = ElidedLabel()
        self.title.setFont(theme.font(19, 600))
        self.kind = label(kind="badge")
        self.count = _Mark("account-multiple", "", self.tr("People in the call"))
        self.lock = _Mark("lock", self.tr("Encrypted"), self.tr("Encrypted end to end"))
        self.recording = _Mark(
            "record-circle-outline", self.tr("Recorded"), self.tr("The server records this call")
        )
        self.why = label(kind="muted", wrap=True)
        self.why.setFont(theme.font(14))
        self.leave = button(self.tr("Leave"), self._leave, "phone-hangup")
        self.replay = button(self.tr("Replay"), self._replay, "replay")
        self.rejoin = button(self.tr("Rejoin"), self._rejoin, "phone", "primary")
        self.other = button(self.tr("Call someone else"), choose, "account-search")
        self.calls = button("", choose, "phone-plus")
        buttons = (self.rejoin, self.replay, self.calls, self.other, self.leave)
        enlarge(*buttons)
        for each in buttons:
            each.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Fixed)
        self._marks = QWidget()
        self._marks.setLayout(row(self.kind, self.lock, self.recording, None, spacing=12))
        heading = row(self.title, self.count)
        heading.setStretch(0, 1)
        self.speech = SpeechStatus(link, large=True)
        words = column(heading, self._marks, self.why, self.speech, spacing=3)
        words.setContentsMargins(4, 0, 4, 0)
        self.setLayout(column(words, row(*buttons, spacing=6), margin=8))
        link.client_event.connect(self._take)
        link.target_changed.connect(self._refresh)
        self._refresh()

    @property
    def _call(self) -> Call | None:
        return self._link.talk_key.call

    def _take(self, event: events.Event) -> None:
        if isinstance(event, events.Left) and isinstance(event.service, Call):
            self._left = event.service
            if self._call and event.cause not in (Cause.HUNG_UP, Cause.DECLINED):
                self._link.tell(self._why_out(event.service), "accent")
        elif isinstance(event, events.Joined) and isinstance(event.service, Call):
            self._left = None
        self._refresh()

    def _refresh(self) -> None:
        me, call, left = self._me, self._call, self._left
        may_rejoin = (
            left is not None
            and left.cause in (Cause.HUNG_UP, Cause.DECLINED, Cause.NO_ANSWER)
            and left.group_id in me.groups
            and Kind.CALL in left.group.counts
        )
        last_heard = self._last_heard()
        others = len(me.calls) - 1
        self.calls.setText(self.tr("{} more").format(others))
        self.calls.setAccessibleName(self.tr("Other calls"))
        has_marks = bool(call and (call.call_type != "normal" or call.encrypted or call.recorded))
        for part, is_shown in (
            (self._marks, has_marks),
            (self.count, call),
            (self.lock, call and call.encrypted),
            (self.recording, call and call.recorded),
            (self.kind, call and call.call_type is not CallType.NORMAL),
            (self.leave, call),
            (self.calls, call and others),
            (self.rejoin, not call and may_rejoin),
            (self.other, not call),
            (self.replay, call or (last_heard and not may_rejoin)),
        ):
            part.setVisible(bool(is_shown))
        self.replay.setEnabled(last_heard is not None)
        if call:
            self._show_call(call)
            return
        self.title.setText(self.tr("New call") if me.calls else self.tr("No call"))
        ready = self.tr("A press calls: {}").format(target_name(self._link.talk_key.new_target))
        if behind := me.selected_call:
            talker = behind.talker_name
            still = (
                self.tr("{0} is talking in “{1}”.") if talker else self.tr("You still hear “{1}”.")
            )
            ready = f"{sentence(ready)} {still.format(talker, behind.name)}"
        self.why.setText(self._why_out(left) if left and not me.calls else ready)

    def _show_call(self, call: Call) -> None:
        self.title.setText(call.name)
        self.count.label.setText(str(call.participant_count))
        text, tone = {
            CallType.EMERGENCY: (self.tr("EMERGENCY"), "emergency"),
            CallType.IMMINENT_PERIL: (self.tr("IMMINENT PERIL"), "warning"),
            CallType.BROADCAST: (self.tr("BROADCAST"), "accent"),
        }.get(call.call_type, ("", ""))
        self.kind.setText(text)
        theme.restyle(self.kind, tone=tone)
        if call.state is ServiceState.INTERRUPTED:
            why = self.tr("Interrupted. It resumes when the connection is back.")
        elif call.initiator != self._me.id:
            why = self.tr("{} brought you in: {}").format(call.name_of(call.initiator), call.reason)
        elif call.participant_count == 1:
            why = self.tr("You started this call. Nobody else is in it yet.")
        else:
            why = self.tr("You started this call.")
        self.why.setText(sentence(why))

    def _why_out(self, call: Call) -> str:
        text = {
            Cause.HUNG_UP: self.tr("You left “{0}”"),
            Cause.DECLINED: self.tr("You did not join “{0}”: {1}"),
            Cause.NO_ANSWER: self.tr("You missed “{0}”"),
            Cause.ENDED: self.tr("The call “{0}” is closed: {1}"),
        }.get(call.cause or Cause.ENDED, self.tr("Dropped from “{0}”: {1}"))
        return sentence(text.format(call.name, call.reason))

    def _leave(self) -> None:
        if call := self._call:
            self._link.run(call.leave())

    def _rejoin(self) -> None:
        if self._left:
            self._link.run(self._me.join(self._left.group_id))

    def _replay(self) -> None:
        if last := self._last_heard():
            self._link.play_again(last)

    def _last_heard(self) -> Transmission | None:
        said = reversed(self._me.transmissions if self._link.sound.present else [])
        return next((each for each in said if each.is_kept and not each.is_own), None)
