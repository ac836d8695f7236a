"""Push-to-talk with whoever meets some criteria now. Start with `connect`.

The names in `__all__` and those in `mcclient.events` are public. Other modules may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mcclient import events
    from mcclient.alert import Alert
    from mcclient.burst import Burst
    from mcclient.call import Call, VoicePacket
    from mcclient.client import Client
    from mcclient.connecting import connect
    from mcclient.core.records import ServiceState
    from mcclient.criteria.unit import Fix, Unit
    from mcclient.data_session import DataSession
    from mcclient.group import Group
    from mcclient.media.interface import CallStats, FloorState
    from mcclient.message import Message
    from mcclient.protocol.media import CallType
    from mcclient.protocol.messages.services import Cause, Kind, Participant
    from mcclient.protocol.messages.session import TimelineEntry
    from mcclient.protocol.profile import Profile, ProfileError, load_profile
    from mcclient.protocol.refusal import Refused
    from mcclient.protocol.rights import Right
    from mcclient.service import Service
    from mcclient.transmission import Transmission
    from mcclient.unsent_message import UnsentMessage

__all__ = [
    "Alert",
    "Burst",
    "Call",
    "CallStats",
    "CallType",
    "Cause",
    "Client",
    "DataSession",
    "Fix",
    "FloorState",
    "Group",
    "Kind",
    "Message",
    "Participant",
    "Profile",
    "ProfileError",
    "Refused",
    "Right",
    "Service",
    "ServiceState",
    "TimelineEntry",
    "Transmission",
    "Unit",
    "UnsentMessage",
    "VoicePacket",
    "connect",
    "events",
    "load_profile",
]

_HOMES = {
    "Alert": "alert",
    "Burst": "burst",
    "Call": "call",
    "CallStats": "media.interface",
    "CallType": "protocol.media",
    "Cause": "protocol.messages.services",
    "Client": "client",
    "DataSession": "data_session",
    "Fix": "criteria.unit",
    "FloorState": "media.interface",
    "Group": "group",
    "Kind": "protocol.messages.services",
    "Message": "message",
    "Participant": "protocol.messages.services",
    "Profile": "protocol.profile",
    "ProfileError": "protocol.profile",
    "Refused": "protocol.refusal",
    "Right": "protocol.rights",
    "Service": "service",
    "ServiceState": "core.records",
    "TimelineEntry": "protocol.messages.session",
    "Transmission": "transmission",
    "Unit": "criteria.unit",
    "UnsentMessage": "unsent_message",
    "VoicePacket": "call",
    "connect": "connecting",
    "load_profile": "protocol.profile",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # On first use, so that the media processes, which need none of this, start quickly.
        if name == "events":
            return importlib.import_module("mcclient.events")
        if name not in _HOMES:
            raise AttributeError(f"module 'mcclient' has no attribute {name!r}")
        return getattr(importlib.import_module(f"mcclient.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
