"""The console's words and glyphs for call types, units and conditions."""

from mcclient import CallType
from mcclient.criteria import (
    Alias,
    Criteria,
    Dispatcher,
    Heading,
    Label,
    Organisation,
    Role,
    Speed,
    Status,
    Unit,
)
from ui import theme
from ui.wording import compass_point, translate

CALL_GLYPHS = {
    CallType.NORMAL: "phone",
    CallType.BROADCAST: "bullhorn",
    CallType.IMMINENT_PERIL: "alert",
    CallType.EMERGENCY: "alarm-light",
}
CALL_TONES = {CallType.IMMINENT_PERIL: "warning", CallType.EMERGENCY: "emergency"}
URGENCY_TONES = ("", "warning", "emergency")
_LOW_BATTERY_PERCENT = 20


def device_trouble(unit: Unit) -> list[str]:
    """Why a dispatcher cannot count on this unit's device, worst first."""
    if (device := unit.device) is None:
        return []
    percent = device.battery_percent
    is_low = percent is not None and percent <= _LOW_BATTERY_PERCENT and not device.charging
    troubles = (
        (device.no_sound, translate("Console", "cannot hear")),
        (device.no_microphone, translate("Console", "cannot talk")),
        (device.in_background, translate("Console", "screen off")),
        (is_low, translate("Console", "battery low")),
    )
    return [text for applies, text in troubles if applies]


def battery_text(unit: Unit) -> str:
    device = unit.device
    if device is None or device.battery_percent is None:
        return ""
    if device.charging:
        return translate("Console", "Battery {}%, charging").format(device.battery_percent)
    return translate("Console", "Battery {}%").format(device.battery_percent)


def call_type_name(call_type: CallType) -> str:
    return {
        CallType.NORMAL: translate("Console", "Normal"),
        CallType.BROADCAST: translate("Console", "Broadcast"),
        CallType.IMMINENT_PERIL: translate("Console", "Imminent peril"),
        CallType.EMERGENCY: translate("Console", "Emergency"),
    }[call_type]


def unit_count(count: int) -> str:
    if count == 1:
        return translate("Console", "1 unit")
    return translate("Console", "{:,} units").format(count)


def unit_glyph(unit: Unit | None) -> str:
    return theme.role_icon_name(unit.roles, unit.dispatcher) if unit else "account"


def describe_condition(node: Criteria) -> tuple[str, str, str] | None:
    """The glyph, kind and value of a simple condition."""
    match node:
        case Role(pattern):
            return theme.role_icon_name([pattern]), translate("Console", "role"), pattern
        case Alias(pattern):
            return "badge-account-outline", translate("Console", "alias"), pattern
        case Organisation(pattern):
            return "domain", translate("Console", "organisation"), pattern
        case Status(pattern):
            return "list-status", translate("Console", "status"), pattern
        case Label(name):
            return "label-outline", translate("Console", "label"), name
        case Dispatcher(True):
            return "headset", "", translate("Console", "dispatchers")
        case Speed(least, most):
            if least is not None and most is not None:
                value = translate("Console", "{:g} to {:g} km/h").format(least, most)
            elif most is None:
                value = translate("Console", "{:g} km/h or more").format(least)
            else:
                value = translate("Console", "up to {:g} km/h").format(most)
            return "speedometer", translate("Console", "speed"), value
        case Heading(first, last):
            way = compass_point(first + node.span_deg / 2)
            value = translate("Console", "{} ({:g}° to {:g}°)").format(way, first, last)
            return "compass-outline", translate("Console", "heading"), value
    return None
