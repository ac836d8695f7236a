"""Reads large criteria in a process of its own, since a thread would hold Python's lock.

The process starts with the first such criteria, and ends with its standard input.
"""

import asyncio
import contextlib
import logging
import pickle
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import IO

import msgspec

from mcclient.criteria import least_width_m
from mcclient.protocol.messages.base import CriteriaJson, Message
from mcclient.protocol.messages.codec import Decoder
from mcclient.protocol.messages.partner import PartnerGroupRequest
from mcclient.protocol.refusal import Refusal, Refused
from server_stub.rules.directory.labels import bad_criteria, parse_criteria
from server_stub.rules.directory.large_criteria import ParsedCriteria, prepare_shapes

log = logging.getLogger(__name__)

APART_BYTES = 48 << 10
"""About 2,000 corners, which take some 15 ms to read."""
_PAUSE_S = 0.0005
_FAILED = Refusal("server_error", "The server could not read the criteria. Its log has details.")


class _PausingReader:
    """Unpickling reads 64 KB at a time. Only a real pause then lets the loop have Python's lock."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe, self.readline = pipe, pipe.readline

    def read(self, size: int, /) -> bytes:
        time.sleep(_PAUSE_S)
        return self._pipe.read(size)


class CriteriaProcess:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "criteria")
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False

    def decode(
        self, decoder: Decoder, frame: str | bytes
    ) -> tuple[Message, asyncio.Future[CriteriaJson] | None]:
        """The message, and its criteria if they are large. Raises `MalformedMessage`."""
        if len(frame) < APART_BYTES or self._is_closed:
            return decoder.decode(frame), None
        message, criteria = decoder.decode_apart(frame, APART_BYTES)
        if criteria is None:
            return message, None
        job = criteria, isinstance(message, PartnerGroupRequest)
        return message, asyncio.get_running_loop().run_in_executor(self._thread, self._ask, job)

    def close(self) -> None:
        self._is_closed = True
        if process := self._process:
            process.kill()
        self._thread.submit(self._end)
        self._thread.shutdown()

    def _ask(self, job: tuple[bytes, bool]) -> CriteriaJson:
        for _ in range(2):  # The process may have died while it was idle.
            if self._is_closed:
                break
            try:
                process = self._process = self._process or _spawn()
                assert process.stdin and process.stdout
                pickle.dump(job, process.stdin)
                process.stdin.flush()
                parsed: ParsedCriteria = pickle.load(_PausingReader(process.stdout))
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                if not self._is_closed:
                    log.error("The process that reads large criteria has failed: %r", error)
                self._end()
            else:
                if not isinstance(parsed.outcome, Refusal):
                    prepare_shapes(parsed.outcome)
                parsed.update({k: msgspec.Raw(v) for k, v in parsed.items() if type(v) is bytes})
                return parsed
        return _refused(_FAILED)

    def _end(self) -> None:
        process, self._process = self._process, None
        if process:
            with contextlib.suppress(OSError), process:
                process.kill()


def _spawn() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _refused(refusal: Refusal) -> ParsedCriteria:
    parsed = ParsedCriteria({"any": []})
    parsed.outcome = refusal
    return parsed


def _read(text: bytes, needs_width: bool) -> ParsedCriteria:
    try:
        document = msgspec.json.decode(text)
        parsed = ParsedCriteria({k: msgspec.json.encode(v) for k, v in document.items()})
    except (msgspec.MsgspecError, RecursionError, UnicodeError) as error:
        return _refused(bad_criteria(str(error)[:300]).refusal)
    try:
        parsed.outcome = criteria = parse_criteria(document)
    except Refused as refused:
        parsed.outcome = refused.refusal
    else:
        if needs_width:
            parsed.least_width_m = least_width_m(criteria)
    return parsed


def _serve() -> None:
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            answer = pickle.Pickler(sys.stdout.buffer)
            answer.fast = True  # A memo of every corner would take both ends twice as long.
            answer.dump(_read(*pickle.load(sys.stdin.buffer)))
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
