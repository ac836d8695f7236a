"""`mcserver` in a process of its own, forked from one that has already imported it.

Importing is most of a server's start, and the tests start hundreds. Those of the commands and
the demo, and the benchmarks, start theirs as a user does.
"""

import multiprocessing
import os
import subprocess
import sys

from server_stub.__main__ import start

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["server_stub.cli.main", "server_stub.server", __name__])


def _run(arguments, environment, stdin, stdout, log_path):
    os.environ.clear()
    os.environ.update(environment)
    with stdin, stdout, log_path.open("ab") as log:
        for number, file in enumerate((stdin, stdout, log)):
            os.dup2(file.fileno(), number)
    # The old ones remember what kind of file they had.
    sys.stdout, sys.stderr = (os.fdopen(number, "w", 1, "utf-8") for number in (1, 2))
    sys.argv[1:] = arguments
    start()


class ForkedServer:
    """As much of `subprocess.Popen` as `System` needs."""

    def __init__(self, arguments, log_path):
        its_stdin, self._stdin = _CONTEXT.Pipe(duplex=False)
        stdout, its_stdout = _CONTEXT.Pipe(duplex=False)
        given = arguments, dict(os.environ), its_stdin, its_stdout, log_path
        process = self._process = _CONTEXT.Process(target=_run, args=given, daemon=True)
        with its_stdin, its_stdout, stdout:
            process.start()
            self.stdout = os.fdopen(os.dup(stdout.fileno()), "rb")
        self.pid, self.terminate, self.kill = process.pid, process.terminate, process.kill

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stdout.close()
        self._stdin.close()
        self._process.join()

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout_s):
        self._process.join(timeout_s)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("mcserver", timeout_s)
        return self.poll()
