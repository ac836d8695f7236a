"""The banners that the client's own state calls for: alerts that have gone, and lasting notices."""

from functools import partial

from PySide6.QtCore import QObject

from mcclient import events
from mcclient.internal import AlertStage, Ending, endings_of, lasting_notices_of
from ui.link.client_link import ClientLink
from ui.widgets.banners import Banners
from ui.wording import sentence

_BRIEF_S = 10.0
_MOST = 2
"""Of each kind. Earlier ones come up as these are dismissed."""


class LastingBanners(QObject):
    """With `at_console`, where many alerts end, word that one is over passes by itself."""

    def __init__(self, link: ClientLink, banners: Banners, at_console: bool = False) -> None:
        super().__init__(banners)
        self._me, self._banners, self._at_console = link.me, banners, at_console
        self._endings, self._notices = endings_of(link.me), lasting_notices_of(link.me)
        self._shown: dict[Ending | events.Notice, str] = {}
        for source in (self._endings, self._notices):
            link.exits.callback(source.changed.add(lambda _: self._review()))
        self._review()

    def _review(self) -> None:
        wanted: list[Ending | events.Notice] = [
            *self._notices.shown[-_MOST:],
            *self._endings.shown[-_MOST:],
        ]
        for gone in self._shown.keys() - wanted:
            self._banners.remove(self._shown.pop(gone))
        for each in wanted:
            if each in self._shown:
                continue
            if isinstance(each, Ending):
                self._shown[each] = key = f"alert {each.alert.group_id}"
                self._show_ending(key, each)
            else:
                self._shown[each] = key = f"{each.reason} {each.text}"
                self._banners.put(key, each.text, gone=partial(self._notices.dismiss, each))

    def _show_ending(self, key: str, ending: Ending) -> None:
        alert, stage = ending
        is_own, tone, icon = alert.initiator == self._me.id, "warning", "alarm-light-off"
        if stage is AlertStage.NEVER_SENT:
            text = self.tr("Your alert was not sent: {1}")
        elif stage is AlertStage.RAISED_AGAIN:
            text, icon = self.tr("Your alert stands. {2}"), "alarm-light"
        elif stage is AlertStage.CANCELLED:
            text = self.tr("Your own alert was cancelled")
        elif stage is AlertStage.OVER and is_own:
            text = self.tr("Your alert has ended: {1}")
        elif stage is AlertStage.OVER:
            text, tone, icon = self.tr("Alert from {0}: {1}"), "accent", "check-circle-outline"
        elif is_own:
            text = self.tr("Your alert may still stand, but not on this device. {2}")
        elif stage is AlertStage.LEFT_AREA:
            text, icon = (
                self.tr("You left the area. The emergency of {0} goes on"),
                "map-marker-off",
            )
        else:
            text = self.tr("You are no longer alerted: {1}. The emergency of {0} may go on")
        text = text.format(alert.name_of(alert.initiator), alert.reason, sentence(alert.reason))
        seconds = _BRIEF_S if self._at_console and stage is AlertStage.OVER else None
        dismiss = partial(self._endings.dismiss, alert)
        self._banners.put(key, sentence(text), tone, icon, seconds=seconds, gone=dismiss)
