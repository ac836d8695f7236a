"""A network of one's own, since WebRTC probes every interface that it finds."""

import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

ADDRESS = "192.0.2.1"
_MARK = "MCCLIENT_PHONE_NAMESPACE"
_ENVIRONMENT = {"PATH": f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin", _MARK: "1"}
# WebRTC ignores loopback, and without a microphone it uses only the default route's interface.
_SET_UP = f"""
    ip link set lo up
    ip link add phone0 type veth peer name phone1
    ip address add {ADDRESS}/24 dev phone0
    ip link set phone0 up
    ip link set phone1 up
    ip route add default via 192.0.2.2
    ip rule add pref 100 lookup local
    ip rule del pref 0
    exec "$@"
"""


def is_inside():
    return _MARK in os.environ


def run(*arguments, **options):
    """Runs Python in a new namespace. Whatever it starts ends with it."""
    unshare = ["unshare", "--map-root-user", "--net", "--pid", "--mount-proc", "--kill-child"]
    command = [*unshare, "sh", "-ec", _SET_UP, "sh", sys.executable, *arguments]
    root = Path(__file__).parents[4]
    return subprocess.run(command, env=os.environ | _ENVIRONMENT, cwd=root, text=True, **options)


@functools.cache
def obstacle():
    """Why no namespace can be made here, or None."""
    if not shutil.which("unshare"):
        return "no network namespace can be made: this needs Linux and unshare"
    trial = run("-c", "", capture_output=True)
    return f"no network namespace can be made: {trial.stderr.strip()}" if trial.returncode else None


def block_udp(on):
    assert is_inside()
    rule = ["pref", "10", "to", ADDRESS, "ipproto", "udp", "blackhole"]
    subprocess.run(["ip", "rule", "add" if on else "del", *rule], check=True)
