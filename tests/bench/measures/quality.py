"""STOI from microphone to loudspeaker, with the listener behind a seeded lossy relay."""

import asyncio
import statistics

from mcclient.audio.clips import clips
from tests.bench import pairs
from tests.bench.report import Row
from tests.rig.playout import intelligibility

_JITTER_S = 0.04
_PACKETS_PER_S = 50
_LEAST_HEARD = 0.3


async def measure(trial):
    phrases = clips()[::4][: 2 if trial else 7]
    heard = {}
    # At the same time, each on a sound card of its own, so both meet the same machine. Mumble sends
    # without a pause, and suffers for any stall of the relay: so it starts last, and scoring waits.
    async with pairs.ours(relayed=True) as ours, pairs.mumbles(relayed=True) as mumble:
        for loss in (0, 0.05, 0.1, 0.2):
            heard[loss] = await asyncio.gather(*(_hear(p, phrases, loss) for p in (ours, mumble)))
    for loss, results in heard.items():
        (score, delay_ms), (mumbles, mumble_ms) = map(_score, results)
        assert mumbles > _LEAST_HEARD, "Mumble was not heard, so there is nothing to compare"
        name = f"{loss:.0%} loss, {_JITTER_S * 1000:.0f} ms of jitter" if loss else "clean"
        note = f"Mumble {mumbles:.3f}; delay {delay_ms:.0f} ms, Mumble's {mumble_ms:.0f} ms"
        yield Row(f"STOI, {name}", score, "", (">=", mumbles if loss else 0.95), note)


async def _hear(pair, phrases, loss):
    pair.relay.impair(loss=loss, jitter_s=_JITTER_S if loss else 0)
    before = pair.relay.seen_down
    heard = [await pair.say(phrase.pcm) for phrase in phrases]
    spoken = _PACKETS_PER_S * sum(phrase.length_s for phrase in phrases)
    assert pair.relay.seen_down - before > 0.9 * spoken, "the voice went round the lossy relay"
    return heard


def _score(heard):
    scores = [intelligibility(each.mouth, each.ear) for each in heard]
    return statistics.mean(s for s, _ in scores), statistics.median(ms for _, ms in scores)
