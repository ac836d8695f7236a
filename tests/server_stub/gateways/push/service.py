"""A push service on loopback, which checks what it gets and opens it as a browser would.

It follows RFC 8291 and RFC 8292 by hand, so that it shares no library with the sender.
"""

import asyncio
import base64
import json
import re
import secrets
import ssl
import time

from aiohttp import web
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from server_stub.config.certificate import make_certificate
from tests.rig.system import PATIENCE_S, free_port

CONTACT = "mailto:radio@city.example"


def _text(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def _bytes(text):
    return base64.urlsafe_b64decode(text + "==")


def _point(data):
    return ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), data)


class Inbox:
    """One browser's subscription."""

    def __init__(self, endpoint):
        self._key, self._secret = ec.generate_private_key(ec.SECP256R1()), secrets.token_bytes(16)
        form = serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint
        self._public = self._key.public_key().public_bytes(*form)
        keys = {"p256dh": _text(self._public), "auth": _text(self._secret)}
        self.subscription = {"endpoint": endpoint, "expirationTime": None, "keys": keys}
        self.answers = []
        """Statuses to give before 201. None is no answer at all."""
        self.posts = asyncio.Queue()

    async def next(self, server_key):
        async with asyncio.timeout(PATIENCE_S):
            headers, body = await self.posts.get()
        assert (headers["Content-Encoding"], headers["Urgency"]) == ("aes128gcm", "high")
        assert int(headers["TTL"]) > 0 and len(body) == 86 + 1024 + 17
        signed, signature, key = re.fullmatch(
            r"vapid t=(.+)\.(.+), ?k=(.+)", headers["Authorization"]
        ).groups()
        assert _bytes(key) == base64.b64decode(server_key)
        halves = (int.from_bytes(_bytes(signature)[at : at + 32]) for at in (0, 32))
        _point(_bytes(key)).verify(
            utils.encode_dss_signature(*halves), signed.encode(), ec.ECDSA(hashes.SHA256())
        )
        claims = json.loads(_bytes(signed.split(".")[1]))
        assert (claims["sub"], claims["aud"]) == (CONTACT, f"https://{headers['Host']}")
        assert 0 < claims["exp"] - time.time() < 86_400
        return json.loads(self._open(body))

    def _open(self, body):
        def derive(salt, secret, info, length):
            return HKDF(hashes.SHA256(), length, salt, info).derive(secret)

        salt, sender, sealed = body[:16], body[21:86], body[86:]
        shared = self._key.exchange(ec.ECDH(), _point(sender))
        secret = derive(self._secret, shared, b"WebPush: info\0" + self._public + sender, 32)
        key = derive(salt, secret, b"Content-Encoding: aes128gcm\0", 16)
        nonce = derive(salt, secret, b"Content-Encoding: nonce\0", 12)
        return AESGCM(key).decrypt(nonce, sealed, None).rstrip(b"\0").removesuffix(b"\2")


class PushService:
    def __init__(self, path):
        self._path, self._port, self._inboxes = path, free_port(), {}
        self.host = f"127.0.0.1:{self._port}"
        self.settings = (
            f'[push]\nenabled = true\ncontact = "{CONTACT}"\nservices = ["{self.host}"]\n'
            f"ca_file = '{path / 'push.pem'}'\n"
        )
        self.redirected = self.inbox()

    def inbox(self):
        name = secrets.token_urlsafe(8)
        self._inboxes[name] = inbox = Inbox(f"https://{self.host}/{name}")
        return inbox

    async def __aenter__(self):
        certificate, key = make_certificate("push.example", "127.0.0.1")
        (self._path / "push.pem").write_bytes(certificate)
        (self._path / "push.key").write_bytes(key)
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(self._path / "push.pem", self._path / "push.key")
        app = web.Application()
        app.router.add_route("*", "/{name}", self._take)
        self._runner = web.AppRunner(app, shutdown_timeout=0.1, handler_cancellation=True)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self._port, ssl_context=tls).start()
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()

    async def _take(self, request):
        inbox = self._inboxes[request.match_info["name"]]
        inbox.posts.put_nowait((request.headers, await request.read()))
        status = inbox.answers.pop(0) if inbox.answers else 201
        if status is None:
            await asyncio.Event().wait()
        elsewhere = self.redirected.subscription["endpoint"]
        return web.Response(status=status, headers={"Location": elsewhere})
