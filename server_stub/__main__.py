"""Where `mcserver` starts."""

from mcclient.runtime.interrupt import ctrl_c_exits


def start() -> None:
    with ctrl_c_exits():
        from server_stub.cli.main import main
    main(prog_name="mcserver")


if __name__ == "__main__":
    start()
