"""Makes console.png from the running demo: `python -m docs.make_console_picture`.

Needs what the tests need: Xvfb, xdotool and PulseAudio.
"""

import tempfile
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PySide6.QtGui import QGuiApplication, QImage

from tests.rig.demo import Demo
from tests.rig.qt import private_display
from tests.rig.sound import SoundRig

PICTURE = Path(__file__).with_name("console.png")


def _as_png(image):
    """With the 256 colours that suit it best, which halves the size."""
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.array(image.constBits()).reshape(image.height(), image.width(), 4)
    frame = av.VideoFrame.from_ndarray(pixels, "rgba")
    graph = av.filter.Graph()
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format="rgba", time_base=Fraction(1)
    )
    split, use = graph.add("split"), graph.add("paletteuse", "dither=none")
    palette = graph.add("palettegen", "stats_mode=single:reserve_transparent=0")
    source.link_to(split)
    split.link_to(use, 0, 0)
    split.link_to(palette, 1, 0)
    palette.link_to(use, 0, 1)
    use.link_to(graph.add("buffersink"))
    frame.pts = 0
    graph.push(frame)
    graph.push(None)
    png = av.CodecContext.create("png", "w")
    png.width, png.height, png.pix_fmt = frame.width, frame.height, "pal8"
    png.options = {"pred": "none", "compression_level": "9"}
    return b"".join(map(bytes, png.encode(graph.pull()) + png.encode()))


def arrange(demo):
    """A call in which a unit is talking, and an edit of its area that waits for Apply."""
    demo.until(lambda view: view["on_map"] == 230 and view["settled"])
    demo.focus()
    demo.drag("incident", 135)
    demo.xdotool("key", "F2", "type", "Warehouse fire")
    demo.xdotool("key", "Return")
    demo.xdotool("keydown", "space")
    demo.until(lambda view: view["calls"] and view["calls"][0]["sent"] > 20)
    demo.drag("MOVE", 26, 14)
    demo.xdotool("keyup", "space", "mousemove", 1900, 1000)
    demo.until(lambda view: view["heard"] and not view["calls"][0]["talker"])
    before = demo.view["calls"][0]["received"]
    return demo.until(lambda view: view["calls"][0]["received"] > before + 30)["window"]


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        private_display() as display,
        SoundRig() as sound,
        Demo(Path(folder), sound.env() | display, "--no-tour") as demo,
    ):
        application = QGuiApplication(["", "-platform", "xcb", "-display", display["DISPLAY"]])
        picture = application.primaryScreen().grabWindow(arrange(demo)).toImage()
        application.shutdown()
    PICTURE.write_bytes(_as_png(picture))
    print(f"{PICTURE}: {PICTURE.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
