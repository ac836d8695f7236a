"""The load generator: a process full of lean clients that move, answer, listen and talk."""

import asyncio
import contextlib
import gc
import itertools
import ssl
import time

import numpy as np
import uvloop

from mcclient.audio.clips import clips
from mcclient.audio.opus import PACKET
from mcclient.protocol import sdp, transport
from mcclient.protocol.messages import calls, services, session
from mcclient.protocol.packets import keepalive
from mcclient.protocol.packets.floor import FloorMessage, FloorMessageType, Sent
from mcclient.protocol.packets.rtp import Voice
from mcclient.protocol.refusal import Refused
from mcclient.protocol.sdp import floor_sdp
from tests.bench.child import serve
from tests.bench.datagrams import open_udp
from tests.bench.lean import PATIENCE_S, Lean
from tests.bench.report import percentile

REPORT_S = 5
PACKET_S = 0.02
_PROBE_S = 0.006
_SLICES = 200
"""Each client is visited once a second, in one of this many turns."""
_SIGNING_IN_AT_ONCE = 40
_STEPS_BEFORE_TURNING = 40
_LONGEST_LIFE_S = 900


class Crowd:
    def __init__(self):
        self._clients = {}
        self._slices = [{} for _ in range(_SLICES)]
        self._places = {}
        self._sent_s = {}
        self._speech = clips()[0].packets
        self._reports = 0
        self._talking = set()
        self._waits_s = []
        self._reading_resumes_s = 0.0

    def open(self, port, certificate):
        self._port, self._shared_udp = port, open_udp(port)
        self._tls = ssl.create_default_context(cadata=certificate)
        self._tls.check_hostname = False
        self._tls.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
        # OpenSSL's own first choice. Where a system prefers P-384, signing in takes far longer.
        self._tls.set_ecdh_curve("X25519")
        self._visiting = asyncio.create_task(self._visit())

    async def sign_in(self, plans):
        waiting = iter(plans)

        async def work():
            for plan in waiting:
                await asyncio.wait_for(self._sign_in(plan), PATIENCE_S)

        await asyncio.gather(*(work() for _ in range(_SIGNING_IN_AT_ONCE)))

    async def mend(self):
        """Sign in again whoever is not connected."""
        await self.sign_in([each.plan for each in self._clients.values() if not each.is_up])

    def drop(self, users, *, politely):
        for user in users:
            self._clients[user].leave(politely=politely)

    def census(self):
        clients = self._clients.values()
        return {
            "connected": sum(each.is_up for each in clients),
            "memberships": sum(len(each.calls) for each in clients),
            "reports": self._reports,
        }

    def start_probing(self, user, server_pid):
        """Keeps asking for something that the rules refuse at once, in the class of set-ups."""

        async def probe():
            while True:
                began = time.monotonic(), time.clock_gettime(cpu_clock)
                with contextlib.suppress(Refused):
                    await self._clients[user].request(services.JoinRequest, user=user)
                waited = time.monotonic() - began[0], time.clock_gettime(cpu_clock) - began[1]
                self._waits_s.append(waited)
                await asyncio.sleep(_PROBE_S)

        cpu_clock = ~server_pid << 3 | 2
        self._talking.add(asyncio.create_task(probe()))

    def longest_wait_ms(self):
        """Since the last call of this: by the clock, and in the signalling process's CPU time."""
        waits_s, self._waits_s = self._waits_s, []
        return [1000 * max(each) for each in zip(*waits_s, strict=True)]

    async def watch_units(self, user):
        await self._clients[user].request(session.WatchUnitsRequest)

    async def start_call(self, user, **target):
        client = self._clients[user]
        response = await client.request(
            calls.CallRequest, user=user, sdp_offer=floor_sdp(100), **target
        )
        client.calls[response.group_id] = response.service.call.sdp
        return response.group_id

    async def end_call(self, user, group):
        await self._clients[user].request(
            services.EndRequest, user=user, group_id=group, service=services.Kind.CALL
        )

    async def talk(self, user, group, seconds, *, timed=False, release=True):
        """Returns how many packets were sent: none, if the floor did not come."""
        client = self._clients[user]
        call_no = sdp.read(client.calls[group]).call_no
        burst = await self._take_floor(client, call_no)
        if burst is None:
            return 0
        times = self._sent_s.setdefault(burst, []) if timed else []
        count, began_s = round(seconds / PACKET_S), time.monotonic()
        for number, payload in zip(range(count), itertools.cycle(self._speech)):
            times.append(time.time())
            client.send_udp(Voice(burst, number, number * PACKET, payload))
            await asyncio.sleep(began_s + (number + 1) * PACKET_S - time.monotonic())
        if release:
            client.send_udp(
                FloorMessage(FloorMessageType.RELEASE, call_no, sent=Sent(burst, count))
            )
        return count

    async def talk_and_count(self, user, group, seconds):
        """Listeners answer at once. Gives how many heard it, and how soon the talker knew."""
        await self.talk(user, group, seconds)
        released_s = time.monotonic()
        await asyncio.sleep(0.05)
        self._read_all()
        await asyncio.sleep(1.5)  # Until Floor Idle has been repeated.
        heard, told_s = self._clients[user].count
        return heard, min(told_s - released_s, PATIENCE_S)

    def keep_talking(self, user, groups, burst_s, after_s):
        """In each of these groups in turn, for as long as the crowd lives."""

        async def talk():
            await asyncio.sleep(after_s)
            for group in itertools.islice(itertools.cycle(groups), _LONGEST_LIFE_S // burst_s):
                await self.talk(user, group, burst_s)

        self._talking.add(asyncio.create_task(talk()))

    def delivered(self):
        """Of the timed packets since the last call of this."""
        self._read_all()
        delays_s, sent_s = [], {burst: np.array(each) for burst, each in self._sent_s.items()}
        for client in self._clients.values():
            if client.voice:
                delays_s += _delays_s(*map(np.concatenate, zip(*client.voice, strict=True)), sent_s)
                client.voice.clear()
        self._sent_s.clear()
        return {
            "packets": len(delays_s),
            "median_ms": 1000 * percentile(delays_s, 50),
            "p99_ms": 1000 * percentile(delays_s, 99),
        }

    def put_off_reading(self, seconds):
        """Voice waits in the sockets, stamped by the kernel, and leaves the CPU to the server."""
        self._read_all()
        self._reading_resumes_s = time.monotonic() + seconds

    def hearing_since(self, users):
        """For each, when it had both voice and the talker's name after its latest invitation."""
        self._read_all()
        clients = map(self._clients.get, users)
        return [max(each.first_voice_s, each.told_talker_s) for each in clients]

    def dismissed_at(self, users):
        return [self._clients[user].dismissed_s for user in users]

    async def _sign_in(self, plan):
        earlier = self._clients.get(plan.user)
        udp = earlier.udp if earlier else open_udp(self._port) if plan.listens else self._shared_udp
        _, client = await asyncio.get_running_loop().create_connection(
            lambda: Lean(plan, udp),
            "127.0.0.1",
            self._port,
            ssl=self._tls,
            server_hostname=transport.PINNED_NAME,
        )
        await client.signed_in
        place = self._places.setdefault(plan.user, len(self._places))
        self._clients[plan.user] = self._slices[place % _SLICES][place] = client
        # Spread out, as they are in a system that has been running for a while.
        client.heard_s -= place % 7 * 6 / 7
        client.pinged_s -= place % 13

    async def _take_floor(self, client, call_no):
        loop = asyncio.get_running_loop()
        grant = loop.create_future()

        def note(message):
            if (
                message.kind is FloorMessageType.GRANTED
                and message.call_no == call_no
                and not grant.done()
            ):
                grant.set_result(message.burst_ssrc)

        self._read(client)
        client.floor = note
        loop.add_reader(client.udp.fileno(), self._read, client)
        for _ in range(20):
            client.send_udp(FloorMessage(FloorMessageType.REQUEST, call_no, priority=100))
            if (await asyncio.wait([grant], timeout=0.25))[0]:
                break
        loop.remove_reader(client.udp.fileno())
        client.floor = None
        return grant.result() if grant.done() else None

    def _read(self, client):
        client.read_udp(keep=bool(self._sent_s))

    def _read_all(self):
        for client in self._clients.values():
            if client.plan.listens:
                self._read(client)

    async def _visit(self):
        began_s = time.monotonic()
        for turn in range(_LONGEST_LIFE_S * _SLICES):
            if (wait_s := began_s + turn / _SLICES - time.monotonic()) > 0 or turn % 10 == 0:
                await asyncio.sleep(wait_s)
            second, now_s = turn // _SLICES, time.monotonic()
            # The server asks for fewer pings as it fills up, and hearing voice spares some too.
            in_call_s = max(keepalive.HEARING_INTERVAL_S, len(self._clients) / 1000)
            for place, client in self._slices[turn % _SLICES].items():
                if client.is_up:
                    client.keep_alive(now_s, in_call_s)
                    reports, early = divmod(second + place // _SLICES, REPORT_S)
                    if client.at and not early:
                        self._move(client, turns=(reports + place) % _STEPS_BEFORE_TURNING == 0)
                    if now_s >= self._reading_resumes_s and client.plan.listens:
                        self._read(client)

    def _move(self, client, *, turns):
        if turns:
            client.step = -client.step[0], -client.step[1]
        client.at = client.at[0] + client.step[0], client.at[1] + client.step[1]
        client.send(session.LocationReport(client.fix()))
        self._reports += 1


def _delays_s(headers, arrived_s, sent_s):
    """Of one listener's timed packets. A duplicate counts once."""
    bursts, numbers = headers.view(">u4")[:, 3], headers.view(">u2")[:, 1]
    delays_s = []
    for burst in sent_s.keys() & set(bursts.tolist()):
        heard, first = np.unique(numbers[bursts == burst], return_index=True)
        delays_s += (arrived_s[bursts == burst][first] - sent_s[burst][heard]).tolist()
    return delays_s


if __name__ == "__main__":
    gc.disable()  # A pause here would be blamed on the server.
    with contextlib.suppress(KeyboardInterrupt):
        uvloop.run(serve(Crowd()))
