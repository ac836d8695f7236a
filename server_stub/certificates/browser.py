"""Which certificate browsers get just now, and what is wrong with it."""

import asyncio
import logging
import math
import ssl
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Protocol

from mcclient.formats.secret_file import write_secret
from server_stub.certificates.acme_issuer import AcmeIssuer
from server_stub.certificates.authority import OwnAuthority
from server_stub.certificates.loaded import LoadedCertificate, date, load_certificate
from server_stub.config.errors import SetupError
from server_stub.store.folder import ServerFolder

log = logging.getLogger(__name__)

REVIEW_S = 2.0
FIRST_RETRY_S = 120.0
"""Doubled each time, it stays within Let's Encrypt's five failures an hour."""
LONGEST_RETRY_S = 6 * 3600.0


class Issuer(Protocol):
    path: Path
    """Of one file with the key and the chain, so that both are replaced at once."""

    async def issue(self) -> bytes:
        """What that file is to hold. Raises `SetupError` or `OSError`."""


class BrowserCertificate:
    """It serves what is in the files, whether the administrator or an issuer put it there."""

    def __init__(self, folder: ServerFolder) -> None:
        settings, tls = folder.settings, folder.settings.tls
        self._host = settings.host
        self._served: LoadedCertificate | None = None
        self._newest: LoadedCertificate | None = None
        self._issuer: Issuer | None = None
        self._files: tuple[Path, Path] | None = None
        self._seen: object = None
        self._reading = asyncio.Lock()
        self._unreadable: str | None = None
        self._failure: str | None = None
        self.problems: list[str] = []
        """Sentences, each of which stays the same for as long as its cause does."""
        home = folder.certificates_path / settings.host.replace(":", "-")
        if settings.acme.directory:
            self._issuer = AcmeIssuer(settings, folder.path, home)
        elif tls.own_authority:
            self._issuer = OwnAuthority(settings.system, settings.host, home)
        if self._issuer:
            self._files = self._issuer.path, self._issuer.path
        elif tls.certificate and tls.key:
            self._files = folder.path / tls.certificate, folder.path / tls.key
        self._read()
        if self._unreadable and not self._issuer:
            raise SetupError(self._unreadable)
        self._served = self._newest

    @property
    def context(self) -> ssl.SSLContext | None:
        return self._served.context if self._served else None

    @property
    def expires_s(self) -> float:
        return self._served.expires_s if self._served else math.inf

    async def keep_fresh(self, sleep: Callable[[float], Awaitable[None]] = asyncio.sleep) -> None:
        if self._files:
            async with asyncio.TaskGroup() as tasks:
                if self._issuer:
                    tasks.create_task(self._renew(self._issuer, sleep))
                while True:
                    await self.review()
                    await asyncio.sleep(REVIEW_S)

    async def review(self) -> None:
        async with self._reading:
            has_changed = await asyncio.to_thread(self._read)
        now_s, newest, served = time.time(), self._newest, self._served
        refusal = self._unreadable
        if newest and newest is not served:
            fault = newest.fault(self._host, now_s)
            if fault and served and not served.fault(self._host, now_s):
                refusal = f"It {fault}."
            else:
                self._served = served = newest
                log.info("Browsers get a new certificate, good until %s.", date(newest.expires_s))
        problems = [self._failure] if self._failure else []
        # Two files are not replaced at once, so a change gets one more look before a complaint.
        if refusal and not has_changed and not self._issuer:
            problems.append(f"The new certificate for phones is not in use. {refusal}")
        if served and (fault := served.fault(self._host, now_s)):
            problems.append(f"The certificate for phones {fault}, so browsers refuse it.")
        elif served and served.expires_soon(now_s):
            problems.append(f"The certificate for phones expires on {date(served.expires_s)}.")
        self.problems = problems

    def _read(self) -> bool:
        """Blocks. Returns whether the files have changed."""
        if self._files is None or (marks := tuple(map(_mark, self._files))) == self._seen:
            return False
        try:
            for path, mark in zip(self._files, marks, strict=True):
                if mark is None:
                    raise SetupError(f"{path}, named under [tls] in server.toml, does not exist.")
            self._newest, self._unreadable = load_certificate(*self._files), None
        except SetupError as error:
            self._newest, self._unreadable = None, str(error)
        self._seen = marks
        return True

    async def _renew(self, issuer: Issuer, sleep: Callable[[float], Awaitable[None]]) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            if not self._is_due():
                retry_s, self._failure = FIRST_RETRY_S, None
                await asyncio.sleep(REVIEW_S)
                continue
            try:
                await asyncio.to_thread(_prepare, issuer.path)
                await asyncio.to_thread(_keep, issuer.path, await issuer.issue())
                await self.review()
                if self._is_due():  # Or a wrong clock would have us ask without pause.
                    raise SetupError("The new one is already old. Check this machine's clock.")
            except Exception as error:  # Nothing may end the renewals without a word.
                if not isinstance(error, SetupError | OSError):
                    log.exception("Getting a certificate failed")
                self._failure = f"No new certificate for phones could be had. {error}"
                log.info("The next try for a certificate is in %d minutes.", retry_s / 60)
                await self.review()
                await sleep(retry_s)
                retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    def _is_due(self) -> bool:
        return self._newest is None or time.time() >= self._newest.renewal_s


def _mark(path: Path) -> tuple[int, ...] | None:
    """It follows links, as Certbot's are, and changes with the file's permissions too."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _prepare(path: Path) -> None:
    for folder in (path.parent.parent, path.parent):
        folder.mkdir(mode=0o700, exist_ok=True)


def _keep(path: Path, pem: bytes) -> None:
    draft = path.with_suffix(".new")
    write_secret(draft, pem)
    try:
        load_certificate(draft, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
