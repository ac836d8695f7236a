"""On PYTHONPATH during CI's tests, so that each of their Python processes measures its coverage."""

import os
import resource
import sys

# These keep a 10 ms beat, and tracing adds about half to the CPU that forwarding voice takes.
# Their engines are also tested inside the tests' own processes, where they are measured.
_REAL_TIME = {"mcclient.media.process", "server_stub.media.process"}
_ROOT = os.environ.get("MEASURE_COVERAGE_IN", "")

if (
    os.path.realpath(sys.prefix) == f"{_ROOT}/.venv"  # Some tools run on the system's Python.
    and _REAL_TIME.isdisjoint(sys.orig_argv)
    # On a test's "full disk" the results could not be saved.
    and resource.getrlimit(resource.RLIMIT_FSIZE)[0] == resource.RLIM_INFINITY
):
    import coverage

    coverage.Coverage(config_file=f"{_ROOT}/pyproject.toml", auto_data=True).start()
