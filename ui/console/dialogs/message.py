"""One message from the timeline, with its picture, file or pin."""

import tempfile
from pathlib import Path

from mcclient import Message
from mcclient.criteria.identifiers import short_name
from ui.console.controls.dialog import Dialog
from ui.console.controls.layouts import FitScrollArea
from ui.link.client_link import ClientLink
from ui.widgets.controls import column
from ui.widgets.message_view import MessageView


class MessageDialog(Dialog):
    def __init__(self, link: ClientLink, group_name: str, message: Message) -> None:
        super().__init__(group_name)
        pictures = tempfile.TemporaryDirectory(prefix="mcclient-", ignore_cleanup_errors=True)
        self.destroyed.connect(lambda: pictures.cleanup())
        self.view = MessageView(link, message, Path(pictures.name), large=False)
        if self.view.is_own:
            self.view.show_receipts(short_name)
        self.body.addWidget(FitScrollArea(column(self.view)))
