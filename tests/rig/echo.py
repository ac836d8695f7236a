"""An audio engine that hears its own speech, in its own process on the virtual sound card."""

import asyncio
import contextlib
import itertools
import subprocess
import sys
from pathlib import Path

from mcclient.audio import interface as api
from mcclient.audio.engine import AudioEngine
from mcclient.formats.opus_packet import packet_samples


@contextlib.contextmanager
def echo(rig, *, low_delay=False):
    """Gives a function that says samples, and returns what was heard and the dropouts so far."""
    command = [sys.executable, "-m", "tests.rig.echo", "low" if low_delay else "usual"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    root = Path(__file__).parents[2]
    with subprocess.Popen(command, env=rig.env("mic", "ear"), cwd=root, **pipes) as child:

        def key():
            child.stdin.write(b"\n")
            child.stdout.readline()

        def say(samples):
            return rig.say(samples, key, key), int(child.stdout.readline())

        try:
            child.stdout.readline()
            yield say
        finally:
            child.kill()


async def _serve(low_delay):
    listening, counts = asyncio.Event(), [api.PlayoutCounts(0, 0, 0)]

    def note(event):
        if isinstance(event, api.MicrophoneLevel):
            listening.set()
        elif isinstance(event, api.PlayoutCounts):
            counts.append(event)

    audio = AudioEngine(note)
    audio.apply(api.SetLowDelay(low_delay))
    audio.apply(api.ArmMicrophone(True))
    await listening.wait()
    print("ready", flush=True)
    for ssrc in itertools.count():
        if not await asyncio.to_thread(sys.stdin.readline):
            return
        await _burst(audio, ssrc)
        print(counts[-1].dropouts, flush=True)


async def _burst(audio, ssrc):
    sent, heard = [], asyncio.Event()

    def send(payload):
        audio.receive(1, ssrc, len(sent), sum(sent), payload, "me")
        sent.append(packet_samples(payload))

    capture = audio.capture(send, lambda problem: audio.end_burst(1, heard.set))
    capture.grant()
    print("pressed", flush=True)
    await asyncio.to_thread(sys.stdin.readline)
    capture.finish()
    print("released", flush=True)
    await heard.wait()


if __name__ == "__main__":
    asyncio.run(_serve(sys.argv[1] == "low"))
