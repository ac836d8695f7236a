"""Describes what is public as plain data. The release's code was described in the same way."""

import dataclasses
import enum
import inspect
import json
import re
from pathlib import Path

import click
import msgspec

import mcclient
import mcclient.position

PINNED = Path(__file__).parent / "1"


def pinned(name):
    text = (PINNED / name).read_text("utf-8")
    return list(map(json.loads, text.splitlines())) if name.endswith(".jsonl") else json.loads(text)


def with_defaults(value):
    """As JSON, with the fields too that the wire leaves out."""
    if isinstance(value, msgspec.Struct):
        fields = msgspec.structs.fields(value)
        return {each.encode_name: with_defaults(getattr(value, each.name)) for each in fields}
    if isinstance(value, dict):
        return {str(key): with_defaults(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [with_defaults(each) for each in value]
    return json.loads(msgspec.json.encode(value))


def signature(function):
    """Each parameter is a name, a kind, and the `repr` of its default or None."""
    parameters = [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]
    return {"awaited": inspect.iscoroutinefunction(function), "parameters": parameters}


def module_names():
    found = {"position.open_source": signature(mcclient.position.open_source)}
    for prefix, module in (("", mcclient), ("events.", mcclient.events)):
        for name in module.__all__:
            found[prefix + name] = _describe(getattr(module, name))
    return found


def _describe(value):
    if inspect.isfunction(value):
        return signature(value)
    if not inspect.isclass(value):
        return {}
    public = {*mcclient.__all__, "Event", "Exception", "ValueError", "str", "tuple"}
    found = {
        "bases": {each.__name__: True for each in value.__mro__[1:] if each.__name__ in public}
    }
    if issubclass(value, enum.Enum):
        found["values"] = {each.name: each.value for each in value}
    elif issubclass(value, msgspec.Struct | tuple | mcclient.Refused) or (
        dataclasses.is_dataclass(value) and issubclass(value, mcclient.events.Event)
    ):
        found |= signature(value)
    return found


async def live_objects(me, other, folder):
    """One of each thing that the API hands out. `me` is a dispatcher, and `other` is not."""
    alert = await other.raise_alert()
    await me.until(lambda: me.alerts)
    await me.alerts[alert.group_id].acknowledge()
    await other.until(lambda: alert.acknowledgements)
    other.auto_answer = False
    call = await me.start_call(participants=[other.id])
    await other.until(lambda: other.invitations)
    await other.invitations[0].decline()
    await me.until(lambda: call.absent)
    data = await me.start_data_session(group=alert.group_id)
    (folder / "plan.txt").write_text("plan")
    message = await data.send_file(folder / "plan.txt")
    return {
        "Client": me,
        "Client.server": me.server,
        "Client.find_contacts": (await me.find_contacts())[0],
        "Alert": alert,
        "Alert.acknowledgements": alert.acknowledgements[me.id],
        "Call": call,
        "Call.absent": call.absent[other.id],
        "CallStats": call.stats,
        "Burst": call.press(),
        "DataSession": data,
        "Group": call.group,
        "Message": message,
        "Message.file": message.file,
        "Message.pin": (await data.send_pin(1, 2)).pin,
    }


def members(instance):
    found = {}
    for name in (name for name in dir(instance) if not name.startswith("_")):
        member = getattr(instance, name)
        found[name] = signature(member) if inspect.ismethod(member) else {}
    return found


def command_line(command, path):
    """Each command under this one, by the words that run it."""
    options, arguments = {}, []
    for each in command.params:
        about = {"values": each.nargs, "required": each.required}
        if isinstance(each.type, click.Choice):
            about["choices"] = dict.fromkeys(map(str, each.type.choices), True)
        if isinstance(each, click.Option):
            about |= {"flag": each.is_flag, "repeatable": each.multiple}
            options |= dict.fromkeys(each.opts + each.secondary_opts, about)
        else:
            arguments.append(about)
    found = {path: {"options": options, "arguments": arguments}}
    for name, each in getattr(command, "commands", {}).items():
        found |= command_line(each, f"{path} {name}")
    return found


def metrics(text):
    """Each sample's type, by its name and labels."""
    kinds = dict(re.findall(r"^# TYPE (\S+) (\w+)", text, re.M))
    samples = (line.split()[0] for line in text.splitlines() if not line.startswith("#"))
    return {each: kinds[each.partition("{")[0]] for each in samples}
