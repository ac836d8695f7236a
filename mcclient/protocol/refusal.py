"""Saying no, on either end of the wire."""

from msgspec import Struct

from mcclient.formats.errors import UserError


class Refusal(Struct, frozen=True):
    reason: str
    text: str


class Refused(UserError):
    """A request was not carried out. `reason` is for programs, and `str()` for people."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(reason, text)
        self.reason = reason
        self.text = text

    def __str__(self) -> str:
        return self.text

    @property
    def refusal(self) -> Refusal:
        return Refusal(self.reason, self.text)


def raise_if_refused(refusal: Refusal | None) -> None:
    if refusal:
        raise Refused(refusal.reason, refusal.text)
