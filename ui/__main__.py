"""Where `mcclient` starts."""

from mcclient.runtime.interrupt import ctrl_c_exits


def start() -> None:
    with ctrl_c_exits():
        from ui.main import main

        # Qt loads in here. The app takes over Ctrl-C once it has something to save.
        main(prog_name="mcclient")


if __name__ == "__main__":
    start()
