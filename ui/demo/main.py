"""`mcclient demo`. The servers start first, and Qt loads meanwhile."""

import gc
import ipaddress
import os
import tempfile

import click

from mcclient.runtime.terminal import printable
from ui.demo.backend_link import BackendLink
from ui.demo.servers import LOOPBACK
from ui.display import require_display


@click.command()
@click.option("--lan", is_flag=True, help="Listen on the local network, so that phones can join.")
@click.option(
    "--address",
    metavar="IPV4",
    help="With --lan: this computer's address on that network, if it is on several.",
)
@click.option("--tour/--no-tour", default=True, help="Whether to open with the tour.")
def demo(lan: bool, address: str | None, tour: bool) -> None:
    """Try the console on a simulated city, with no set-up.

    Two servers and 230 simulated units run in a temporary folder, which goes when the console
    closes. Your own settings are neither read nor changed.
    """
    if address and not lan:
        raise click.ClickException("--address needs --lan.")
    if lan:
        require_display()
    # Or numpy starts a thread for each core in each process, which spin for a while.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    host = _lan_address(address) if lan else LOOPBACK
    if lan:
        click.echo(f"Listening on {host}. To bring in a phone, choose “Add a phone”.")
    try:
        backend = BackendLink(host)
    except OSError as error:
        raise click.ClickException(printable(f"The demo cannot start: {error}")) from None
    with backend:
        gc.disable()  # Loading makes much that lasts, and collecting it again and again is slow.
        require_display()
        # What the app keeps while it runs then goes with the folder, even if it is killed.
        tempfile.tempdir = str(backend.folder)
        os.environ.update(TMPDIR=tempfile.tempdir, XDG_STATE_HOME=tempfile.tempdir)
        from ui.app import run
        from ui.demo.windows import DemoWindows
        from ui.settings import Settings

        gc.freeze()
        gc.enable()
        run(lambda app: DemoWindows(app, backend, tour=tour).run(), Settings())


def _lan_address(wanted: str | None) -> str:
    from PySide6.QtNetwork import QNetworkInterface

    flags, kinds = QNetworkInterface.InterfaceFlag, QNetworkInterface.InterfaceType
    # Phones are most likely on the Wi-Fi, and least likely behind a tunnel or a container's bridge.
    likely = {kinds.Wifi: 0, kinds.Ethernet: 1}
    networks = sorted(
        (each for each in QNetworkInterface.allInterfaces() if each.flags() & flags.IsRunning),
        key=lambda each: (
            each.name().startswith(("docker", "br-", "virbr", "vmnet", "vboxnet")),
            likely.get(each.type(), 2),
        ),
    )
    found = [
        str(address)
        for network in networks
        for entry in network.addressEntries()
        if (address := ipaddress.ip_address(entry.ip().toString())).version == 4
        and not (address.is_loopback or address.is_link_local)
    ]
    if not found:
        raise click.ClickException("This computer is on no network. Join one, or leave out --lan.")
    if wanted and wanted not in found:
        choices = ", ".join(found)
        raise click.ClickException(printable(f"This computer has {choices}, and not {wanted}."))
    return wanted or found[0]
