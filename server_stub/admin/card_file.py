"""A system's card as a file, which may have been through e-mail and a text editor."""

import json
import ssl
from pathlib import Path

import msgspec

from mcclient.formats.json_file import JsonError, json_object
from mcclient.formats.text import read_text
from mcclient.protocol.profile import certificate_der
from server_stub.config import names
from server_stub.config.errors import SetupError
from server_stub.rules.partners.terms import CARD_FORMAT, Card
from server_stub.store.folder import ServerFolder


def own_card(folder: ServerFolder) -> Card:
    settings = folder.settings
    certificate = _tidy(folder.certificate_pem)
    return Card(CARD_FORMAT, settings.system, settings.host, settings.port, certificate)


def card_text(card: Card) -> str:
    return json.dumps(msgspec.structs.asdict(card), indent=2)


def read_card(path: Path) -> Card:
    try:
        document = json_object(read_text(path))
        version = document.get("format")
        if isinstance(version, int) and version > CARD_FORMAT:
            raise SetupError(
                f"{path} was written by a newer version (format {version}; this one reads "
                f"{CARD_FORMAT}). Upgrade to use it."
            )
        if "token" in document:
            raise SetupError(f"{path} is a user's profile. `mcserver partner card` prints a card.")
        card = msgspec.convert(document, Card, strict=False)
    except (JsonError, msgspec.ValidationError) as error:
        raise SetupError(f"{path} is not a partner's card: {error}") from None
    try:
        certificate = _tidy(card.certificate)
    except ValueError:
        raise SetupError(f"The certificate in {path} is damaged. Ask for the card again.") from None
    system, host = names.system_name(card.system), names.host_name(card.host)
    return Card(CARD_FORMAT, system, host, card.port, certificate)


def _tidy(pem: str) -> str:
    return ssl.DER_cert_to_PEM_cert(certificate_der(pem))
