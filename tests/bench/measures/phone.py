"""The phone page. Its measures make a namespace inside ours, since WebRTC ignores loopback."""

from tests.bench import phone
from tests.bench.report import Row


async def measure(trial):
    for path, udp_blocked in (("", False), (", UDP blocked", True)):
        delay = phone.measure_delay(1 if trial else 5, udp_blocked)
        for way, name in (("from_phone", "phone to desktop"), ("to_phone", "desktop to phone")):
            head, tail = delay[f"{way}_head"], delay[f"{way}_tail"]
            note = f"first and last 100 ms at {head} and {tail} of level"
            yield Row(f"Mouth to ear, {name}{path}", delay[f"{way}_ms"], "ms", note=note)
    opening = phone.measure_opening()
    note = f"{opening['first_kb']} kB"
    yield Row("Ready to talk at 1 Mbit/s, nothing cached", opening["first_s"], "s", note=note)
    yield Row("Ready to talk at 1 Mbit/s, opened before", opening["again_s"], "s")
    cost = phone.measure_cost(phones=3 if trial else 20)
    note = f"{cost['phones']} phones, {cost['delivered']:.1%} delivered"
    for state in ("listening", "idle"):
        percent = cost[f"{state}_cpu_percent_each"]
        yield Row(f"Gateway CPU for each {state} phone", percent, "% core", note=note)
    note = f"{cost['first_phone_mb']:.0f} MB with the first"
    yield Row("Gateway memory for each further phone", cost["further_phone_mb"], "MB", note=note)
