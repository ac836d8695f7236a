"""Where `mcctl` starts."""

from mcclient.runtime.interrupt import ctrl_c_exits


def start() -> None:
    with ctrl_c_exits():
        from mcclient.cli.main import main
    main(prog_name="mcctl")


if __name__ == "__main__":
    start()
