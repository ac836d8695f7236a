"""Two systems' rules on a hand-driven clock, joined by a link in memory."""

from msgspec import Raw

from mcclient.protocol.messages import partner as flows
from mcclient.protocol.messages.codec import encode
from server_stub.rules.partners.terms import Card, Partner, Terms
from tests.server_stub.rules.world import World

CITY, COUNTY = "city.example", "county.example"


def _partner(system, **terms):
    return Partner(Card(1, system, "127.0.0.1", 1, ""), Terms(**terms))


class LinkedWorlds:
    """The city is the primary. Messages wait on the link until `carry`, and die with it."""

    def __init__(self, **city_settings):
        self.city, self.county = World(**city_settings), World(system=COUNTY)
        self.city.rules.directory.set_partner_problems({COUNTY: None})
        self._partner_role = self.county.rules.partners.set_partner(_partner(CITY))
        self._city_terms = {}
        self._primary = None
        self.restore_link()

    def set_terms(self, *, city=None, county=None):
        """What each lets the other do."""
        self.break_link()
        self._city_terms = city or {}
        self._partner_role.set_partner(_partner(CITY, **county or {}))
        self.restore_link()

    def break_link(self):
        self._primary.close()
        self._partner_role.link_closed()
        self._primary = None
        self.carry()

    def restore_link(self):
        self.carry()
        self._primary = self.city.rules.partners.new_primary_role(
            _partner(COUNTY, **self._city_terms)
        )
        self._partner_role.link_opened()
        self._primary.open()
        self.carry()

    def carry(self):
        while True:
            down, up = self.city.take_outbox(), self.county.take_outbox()
            if not (down or up) or self._primary is None:
                return
            for recipients, message in down:
                if recipients != (self._primary.link,):
                    message = flows.Relay(recipients, Raw(encode(message)))
                self._partner_role.receive(flows.FROM_PRIMARY.decode(encode(message)))
            for _, message in up:
                self._primary.receive(flows.FROM_PARTNER.decode(encode(message)))

    def wait(self, seconds):
        self.carry()
        self.city.wait(seconds)
        self.county.wait(seconds)
        self.carry()
