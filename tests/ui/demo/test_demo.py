"""The real `mcclient demo`, as a process on an X display."""

import os
import shutil
import subprocess
import sys

import psutil
import pytest

from tests.rig.demo import Demo, wait_for

DISPATCH = "sip:dispatch@city.example"


@pytest.fixture(autouse=True)
def no_sound_card(tmp_path, monkeypatch):
    (tmp_path / "alsa.conf").write_text("pcm.none { type hw; card 99 }")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path}/none")


def addresses(processes):
    """Where their sockets are bound."""
    return {link.laddr.ip for each in processes for link in each.net_connections("inet")}


def has_passing_banner(view):
    """A slow start leaves these. As one goes, every button moves up, away from an aimed click."""
    return any(text.startswith(("Voice is", "No link to", "The link to")) for text in view["words"])


def own_files(folder):
    return list(folder.rglob("*mcclient*"))


@pytest.mark.skipif(not shutil.which("xdotool"), reason="xdotool is not installed")
@pytest.mark.timeout(400)
def test_one_incident_from_the_first_drag_to_being_killed(xvfb, tmp_path):
    with Demo(tmp_path, xvfb) as demo:
        view = demo.until(lambda v: v["on_map"] == 230 and "sample clip" in " ".join(v["words"]))
        assert view["tour"] == "DRAW" and view["systems"] == ["city.example", "county.example"]
        demo.focus()
        demo.until(lambda v: not has_passing_banner(v))

        demo.drag("incident", 105)
        demo.until(lambda v: v["tour"] == "TALK")
        demo.xdotool("keydown", "space")
        view = demo.until(lambda v: v["calls"] and v["calls"][0]["sent"] > 10)
        first = set(view["calls"][0]["people"])
        assert 5 < len(first) < 60

        demo.drag("MOVE", -130)
        demo.click("Apply")
        demo.until(lambda v: v["calls"][0]["revision"] == 1)
        demo.until(
            lambda v: (
                len(first - set(v["calls"][0]["people"])) > 3
                and len(set(v["calls"][0]["people"]) - first) > 3
            )
        )
        demo.xdotool("keyup", "space")

        # The tour brings the emergency by itself.
        demo.click("Acknowledge")
        demo.until(lambda v: v["tour"] == "WIDEN")
        # The server answers at once, but sends the list of who has acknowledged in batches.
        view = demo.until(lambda v: DISPATCH in v["alerts"][0]["acknowledged"])
        alerted, in_distress = view["alerts"][0]["people"], view["alerts"][0]["initiator"]
        demo.until(lambda v: v["calls"][0]["received"] > 10)
        handles = demo.view["handles"]

        demo.click("Show")
        demo.until(lambda v: v["settled"] and v["handles"] != handles)
        demo.drag("RADIUS", 50)
        demo.click("Apply")
        demo.until(lambda v: v["tour"] == "CALL" and len(v["alerts"][0]["people"]) > len(alerted))
        demo.click("Call the group")
        view = demo.until(lambda v: v["tour"] == "DONE" and v["calls"][-1]["received"] > 10)
        demo.until(lambda v: in_distress in (v["calls"][-1]["talker"], *v["heard"]))
        assert view["calls"][-1]["type"] == "emergency"

        demo.click("Field view")
        demo.until(lambda v: v["fields"] and v["fields"][0]["user"] in v["calls"][-1]["people"])
        demo.xdotool("windowfocus", demo.view["fields"][0]["window"])
        demo.until(lambda v: v["calls"][-1]["muted"])
        demo.focus()
        demo.until(lambda v: not v["calls"][-1]["muted"])

        family = demo.family()
        assert addresses([psutil.Process(demo.process.pid), *family]) == {"127.0.0.1"}
        logs = [path.read_text("utf-8") for path in demo.temporary.glob("*/*.log")]
        assert len(logs) == 2 and "Traceback" not in "".join(logs)
        demo.process.kill()
        wait_for(lambda: not demo.family(), demo.family)
        assert list(demo.temporary.iterdir()) == own_files(demo.home) == []
        assert "Traceback" not in demo.errors


def test_stopping_it_while_it_starts_leaves_nothing(tmp_path):
    with Demo(tmp_path, os.environ | {"QT_QPA_PLATFORM": "offscreen"}) as demo:
        wait_for(lambda: len(demo.family()) > 1)
        demo.process.terminate()
        wait_for(lambda: not demo.family(), demo.family)
        assert list(demo.temporary.iterdir()) == [] and demo.errors == ""


def run(*arguments, prefix=(), **environment):
    command = [
        *prefix,
        sys.executable,
        "-c",
        "from ui.main import main; main()",
        "demo",
        *arguments,
    ]
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    kept = {name: value for name, value in os.environ.items() if name not in hidden}
    result = subprocess.run(command, env=kept | environment, capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    return line


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_it_points_to_mcctl():
    assert "mcctl" in run()


@pytest.fixture
def own_network():
    """Gives the start of a command line that runs the rest in a network namespace of its own."""

    def prefix(*setup):
        script = "; ".join(("set -e", "ip link set lo up", *setup, 'exec "$@"'))
        words = ["unshare", "-rn", "sh", "-c", script, "sh"]
        if not shutil.which("unshare") or subprocess.run([*words, "true"]).returncode:
            pytest.skip("no network namespace can be made here")
        return words

    return prefix


def test_lan_needs_a_network(own_network):
    assert "no network" in run("--lan", prefix=own_network(), QT_QPA_PLATFORM="offscreen")


def test_lan_puts_the_citys_server_on_the_network(own_network, tmp_path):
    prefix = own_network(
        "ip link add lan0 type veth peer name lan1",
        "ip address add 192.168.77.2/24 dev lan0",
        "ip link set lan1 up",
        "ip link set lan0 up",
        "until ip link show lan0 | grep -q 'state UP'; do sleep 0.05; done",
    )
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    with Demo(tmp_path, environment, "--lan", "--no-tour", prefix=prefix) as demo:
        assert b"192.168.77.2" in demo.process.stdout.readline()
        assert demo.until(lambda view: view["on_map"] > 0)["tour"] is None
        (guest,) = demo.temporary.glob("*/*/guest-1.mcprofile")
        assert "192.168.77.2" in guest.read_text("utf-8")
        demo.family()
        demo.process.terminate()
        assert demo.process.wait() == 0
        wait_for(lambda: not demo.family(), demo.family)
        assert list(demo.temporary.iterdir()) == [] and "Traceback" not in demo.errors
