"""What the server has said of other people, labels and partner systems."""

from typing import Any

from mcclient import events
from mcclient.core.event_bus import Emit
from mcclient.core.records import ServiceRecord
from mcclient.criteria.identifiers import short_name
from mcclient.criteria.unit import Unit
from mcclient.protocol.messages.session import LabelsNotify, PartnersNotify, UnitsNotify


class Directory:
    def __init__(self, emit: Emit) -> None:
        self._emit = emit
        self.labels: dict[str, dict[str, Any] | None] = {}
        self.partners: dict[str, str | None] = {}
        self.units: dict[str, Unit] = {}
        self.offline_units: set[str] = set()
        self.watches_units = False

    def name_in(self, service: ServiceRecord, user: str) -> str:
        if participant := service.roster.get(user):
            return participant.alias or participant.name
        if user == service.initiator:
            return service.initiator_alias or service.initiator_name
        unit = self.units.get(user)
        return unit.name if unit else short_name(user)

    def take_labels(self, notify: LabelsNotify) -> None:
        self.labels = notify.labels
        self._emit(events.LabelsChanged())

    def take_partners(self, notify: PartnersNotify) -> None:
        self.partners = notify.partners
        self._emit(events.PartnersChanged())

    def take_units(self, notify: UnitsNotify) -> None:
        changed = {unit.id: unit for unit in notify.changed}
        gone = tuple(self.units.keys() - changed.keys()) if notify.complete else notify.gone
        for user in gone:
            self.units.pop(user, None)
        self.units.update(changed)
        self.offline_units.difference_update(gone, changed)
        self.offline_units.update(notify.offline)
        self._emit(events.UnitsChanged(notify.changed, gone))
