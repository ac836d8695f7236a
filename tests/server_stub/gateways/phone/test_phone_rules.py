import json
import re
from importlib import resources

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcclient.audio import opus, tones
from server_stub.config.errors import SetupError
from server_stub.gateways.phone.ice_servers import read_ice_servers
from server_stub.gateways.phone.rtp_streams import Sequencer, Splicer
from server_stub.http.phone.modules import join_modules
from ui.theme.tokens import DARK, LIGHT

PAGE = resources.files("assets") / "phone"


def packet(number):
    return b"\x78" + number.to_bytes(2)


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(0, 65_535), st.lists(st.booleans(), max_size=20))
def test_swapped_and_repeated_packets_come_out_once_and_in_order(start, swaps):
    order = [0]
    for pair, swapped in enumerate(swaps):
        order += [2 * pair + 2, 2 * pair + 1, 2 * pair] if swapped else [2 * pair + 1, 2 * pair + 2]
    sequencer = Sequencer()
    out = [p for n in order for p in sequencer.add((start + n) % 65_536, packet(n))]
    assert out == [packet(n) for n in range(2 * len(swaps) + 1)]
    assert sequencer.flush() == []


def test_a_lost_packet_keeps_its_time_and_holds_back_no_tail():
    sequencer = Sequencer()
    out = [p for n in (0, 2, 3, 4, 6) for p in sequencer.add(n, packet(n))] + sequencer.flush()
    lost = out[1]
    assert out == [packet(0), lost, packet(2), packet(3), packet(4), lost, packet(6)]
    assert len(lost) == 1 and len(opus.Decoder().decode(lost)) == opus.PACKET
    assert sequencer.add(900, packet(900)) == [packet(900)]
    assert sequencer.add(100, packet(100)) == [packet(100)]


def test_bursts_are_spliced_into_one_stream_that_keeps_gaps_and_silences():
    splicer = Splicer()
    first = [splicer.stamp("a", n, n * 960, packet(n), 10.0) for n in (5, 8, 6)]
    assert [(s.sequence, s.timestamp - 480_000) for s in first] == [(1, 0), (4, 2880), (2, 960)]
    assert splicer.stamp("a", 4, 4 * 960, packet(4), 10.0) is None
    assert splicer.stamp("b", 0, 0, packet(0), 10.0) == (5, 480_000 + 3840, True)
    assert splicer.stamp("c", 0, 0, packet(0), 20.0) == (6, 960_000, True)
    assert splicer.stamp("c", 30_000, 0, packet(0), 21.0).sequence == 7


def test_modules_are_joined_in_order_and_no_other_form_slips_through():
    sources = {
        "app.js": '// Why.\nimport { a } from "./x/a.js";\n/** @type {T} */ (a).go();\n',
        "x/a.js": 'import { b } from "../b.js";\n/**\n * Why.\n */\nexport const a = b;\n',
        "b.js": "export async function b() {}\n",
    }
    script = join_modules(sources, "app.js")
    assert re.findall(r'^modules\["(.*)"', script, re.M) == ["b.js", "x/a.js", "app.js"]
    assert "Why" not in script and "(a).go();" in script and "return { a };" in script
    for source in ("export default 1;\n", 'import { a } from "./x/a.js";\n'):
        with pytest.raises(ValueError, match=r"\.js (has a form|imports itself)"):
            join_modules(sources | {"b.js": source}, "app.js")


def test_ice_servers():
    addresses = ["stun:stun.example:3478", "turns:radio:p%40ss:1@turn.example?transport=tcp"]
    assert read_ice_servers(addresses) == [
        {"urls": "stun:stun.example:3478"},
        {"urls": "turns:turn.example?transport=tcp", "username": "radio", "credential": "p@ss:1"},
    ]
    for bad in ("stun.example", "turn:turn.example", "turn:radio:secret@"):
        with pytest.raises(SetupError, match="Entry 3 of ice_servers") as raised:
            read_ice_servers([*addresses, bad])
        assert "secret" not in str(raised.value)


def test_the_page_has_the_apps_tones_and_colours():
    table = re.search(r"NOTES = (\{.*?\});", (PAGE / "device/tones.js").read_text("utf-8"), re.S)[1]
    theirs = {tone: [*map(list, notes)] for tone, notes in tones._NOTES.items() if tone != "test"}
    assert json.loads(table) == theirs
    sheets = (PAGE / "theme.css").read_text("utf-8").split("@media")
    for sheet, theme in zip(sheets, (LIGHT, DARK), strict=True):
        colours = dict(re.findall(r"--([\w-]+): (#\w+)", sheet))
        assert colours["floor"]
        assert colours == {name: getattr(theme, name.replace("-", "_")) for name in colours}
