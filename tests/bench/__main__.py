"""`./run bench`: runs each measure in namespaces of its own, prints a table and writes JSON."""

import asyncio
import importlib
import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import psutil
import uvloop

from tests.bench import isolation, report

ROOT = Path(__file__).parents[2]
LIMIT_S = 600
_MOST_STOLEN = 0.01
MEASURES = {
    "delay": "Mouth to ear, beside Mumble",
    "console": "The console's map, and its sound while it pans",
    "cpu": "Server CPU per delivered packet, beside Mumble",
    "forwarding": "One large call, and many small ones",
    "receipts": "Server CPU for a large call that is accounted for, beside the first release",
    "load": "A city of moving units, and growth with its size",
    "members": "Growth with the size of a call",
    "stalls": "The longest wait for signalling during heavy work",
    "quality": "Intelligibility on a bad network, beside Mumble",
    "map": "The map widget alone",
    "demo": "Starting the demo",
    "phone": "The phone page and its gateway",
    "soak": "Churn and faults",
}


@click.command(
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="\b\n" + "\n".join(f"{name:<12}{title}" for name, title in MEASURES.items()),
)
@click.argument("names", nargs=-1, type=click.Choice(list(MEASURES)), metavar="[MEASURE]...")
@click.option(
    "--json",
    "path",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    default="bench.json",
    show_default=True,
    help="Where to write the figures.",
)
@click.option("--trial", is_flag=True, help="Small sizes, only to see that a measure works.")
@click.option("--inside", is_flag=True, hidden=True)
def main(names, path, trial, inside):
    """Measure the real server and clients. Without names, all measures run.

    The exit status is 1 if a target is missed or a measure fails.
    """
    if inside:
        _measure_here(names[0], trial, path)
        return
    if why := isolation.obstacle():
        raise click.ClickException(f"The benchmarks need a network namespace: {why}")
    results = {"format": 1, "trial": trial, "machine": _machine(), "measures": {}}
    _save(results, path)
    click.echo("{cores} cores of {processor}, {memory_gb} GB".format(**results["machine"]))
    if trial:
        click.echo("Trial sizes: these figures and verdicts stand for nothing.")
    click.echo(report.HEADING)
    for name in dict.fromkeys(names or MEASURES):
        click.echo(f"{name}: {MEASURES[name]}")
        result = results["measures"][name] = _measure_isolated(name, trial)
        for row in result["rows"]:
            click.echo(report.table_line(row))
        if result["error"]:
            click.echo(f"  FAILED: {result['error']}")
        if result["stolen_s"] > _MOST_STOLEN * result["seconds"]:
            click.echo(
                f"  This virtual machine's host took {result['stolen_s']} s of its CPU time."
            )
        _save(results, path)
    done = results["measures"].values()
    verdicts = [row["met"] for result in done for row in result["rows"]]
    failed = sum(bool(result["error"]) for result in done)
    click.echo(
        f"{verdicts.count(True)} met, {verdicts.count(False)} missed, {failed} failed to run, "
        f"in {sum(result['seconds'] for result in done):.0f} s. The figures are in {path}."
    )
    sys.exit(1 if failed or False in verdicts else 0)


def _save(results, path):
    try:
        path.write_text(json.dumps(results, indent=1) + "\n", "utf-8")
    except OSError as error:
        raise click.ClickException(f"{path} cannot be written: {error.strerror}") from None


def _measure_isolated(name, trial):
    began_s, stolen_s = time.monotonic(), psutil.cpu_times().steal
    with tempfile.TemporaryDirectory(prefix="bench-") as folder:
        rows = Path(folder, "rows")
        rows.touch()
        command = [sys.executable, "-m", "tests.bench", name, "--inside", "--json", rows]
        own = ("TMPDIR", "XDG_CONFIG_HOME", "XDG_STATE_HOME", "XDG_CACHE_HOME")
        try:
            run = subprocess.run(
                isolation.isolated(command + ["--trial"] * trial),
                cwd=ROOT,
                env=os.environ | dict.fromkeys(own, folder),
                stderr=subprocess.PIPE,
                timeout=LIMIT_S,
            )
            error, said = run.returncode and f"it ended with status {run.returncode}", run.stderr
        except subprocess.TimeoutExpired as expired:
            error, said = f"it was stopped after {LIMIT_S} s", expired.stderr
        if error:  # Otherwise it is only the chatter of ALSA and Qt.
            click.echo((said or b"")[-4000:], err=True)
        return {
            "rows": [json.loads(line) for line in rows.read_text("utf-8").splitlines()],
            "error": error or None,
            "seconds": round(time.monotonic() - began_s, 1),
            "stolen_s": round(psutil.cpu_times().steal - stolen_s, 1),
        }


def _measure_here(name, trial, path):
    """Each row is written as it comes, so that a failure keeps those before it."""
    isolation.require_isolation()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    measure = importlib.import_module(f"tests.bench.measures.{name}").measure

    async def collect():
        with path.open("w", buffering=1, encoding="utf-8") as rows:
            async for row in measure(trial):
                print(json.dumps(row.to_json()), file=rows)

    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        runner.run(collect())


def _machine():
    lines = Path("/proc/cpuinfo").read_text("utf-8").splitlines()
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return {
        "processor": next(models, platform.machine()),
        "cores": len(os.sched_getaffinity(0)),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "system": platform.platform(),
        "python": platform.python_version(),
    }


if __name__ == "__main__":
    main(prog_name="./run bench")
