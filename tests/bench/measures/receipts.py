"""What it costs to account for speech. Today's server and the first release take turns."""

import asyncio
import contextlib
import json
import statistics
import subprocess
import tempfile
from pathlib import Path

from tests.bench.child import child
from tests.bench.lean import Plan
from tests.bench.pairs import LONG_CALLS
from tests.bench.report import Row, ratio
from tests.bench.site import Meter, site
from tests.released import installation
from tests.rig.system import free_port

_SET_UP = """
import json, pathlib, sys
from server_stub.account import Account
from server_stub.folder import ServerFolder
from server_stub.store.accounts import Accounts
path, port, count, settings = pathlib.Path(sys.argv[1]), *map(int, sys.argv[2:4]), sys.argv[4]
ServerFolder.create(path, "city.example", port=port)
(path / "server.toml").write_text(f'system = "city.example"\\nport = {port}\\n{settings}')
folder = ServerFolder(path)
accounts, ids = Accounts(folder.connect()), [f"sip:unit{n}@city.example" for n in range(count)]
tokens = {id: accounts.add(Account(id, id[4:].split("@")[0])) for id in ids}
print(json.dumps([tokens, folder.certificate_pem]))
"""


@contextlib.asynccontextmanager
async def _released(count):
    """Its process, a crowd for it, and the plans of its users."""
    python, port = installation.install(), free_port()
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "server"))
        set_up = [python, "-P", "-c", _SET_UP, path, str(port), str(count), LONG_CALLS]
        tokens, certificate = json.loads(subprocess.check_output(set_up))
        run = [python, "-P", "-m", "server_stub", "run", path, "--exit-with-stdin"]
        with subprocess.Popen(run, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
            assert server.stdout.readline().startswith(b"ready")
            async with child("tests.bench.crowd") as crowd:
                await crowd.open(port, certificate)
                yield server.pid, crowd, [Plan(*each, listens=True) for each in tokens.items()]
            server.terminate()
            server.wait()


async def measure(trial):
    count, turns, burst_s = (30, 2, 1) if trial else (1000, 12, 4)
    async with site(LONG_CALLS) as here, _released(count + 1) as released:
        plans = here.enrol("unit", count + 1, listens=True)
        today = here.pid, here.crowd, [plan._replace(sends_receipts=True) for plan in plans]
        calls = []
        for pid, crowd, plans in (released, today):
            await crowd.sign_in(plans)
            talker, *listeners = [plan.user for plan in plans]
            calls.append(
                (pid, crowd, talker, await crowd.start_call(talker, participants=listeners))
            )
        await asyncio.sleep(2 if trial else 12)  # The rosters go out meanwhile.
        cpu_s, counts = ([], []), []
        for turn in range(turns):
            for side in (turn % 2, 1 - turn % 2):
                pid, crowd, talker, group = calls[side]
                meter = Meter(pid)
                counted = await crowd.talk_and_count(talker, group, burst_s)
                cpu_s[side].append(meter.stop().cpu_s)
                counts += [counted] * side
    for name, each in zip(("The first release", "Today"), cpu_s, strict=True):
        yield Row(f"{name}, a {burst_s} s burst to {count:,}", 1000 * statistics.median(each), "ms")
    ratios = sorted(map(ratio, cpu_s[1], cpu_s[0]))
    note = f"median of {turns} pairs, from {ratios[0]:.2f} to {ratios[-1]:.2f}"
    yield Row("Today against the first release", statistics.median(ratios), "x", ("<=", 1.05), note)
    yield Row("Fewest counted as having heard", min(c[0] for c in counts), "", (">=", count))
    yield Row("Release to the count, worst", 1000 * max(c[1] for c in counts), "ms", ("<", 1000))
