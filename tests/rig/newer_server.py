"""A server of a later release: a real one, behind a go-between that rewrites what it says."""

import asyncio
import contextlib

import aiohttp
from aiohttp import web
from msgspec.structs import replace

from mcclient.protocol.profile import save_profile
from server_stub.network.tls import own_context
from tests.rig.system import free_port
from tests.rig.wire import https, profile_of


@contextlib.asynccontextmanager
async def newer_server(system, name, rewrites, **fields):
    """Points the user's profile at it. Gives a list of the frames that the user sends."""
    sent = []

    async def pass_down(upstream, socket):
        async for frame in upstream:
            if frame.type is aiohttp.WSMsgType.TEXT:
                text = frame.data
                for old, new in rewrites.items():
                    text = text.replace(old, new)
                await socket.send_str(text)

    async def serve(request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        async with https(system, name) as http, http.ws_connect("/signalling") as upstream:
            down = asyncio.create_task(pass_down(upstream, socket))
            try:
                async for frame in socket:
                    if frame.type is aiohttp.WSMsgType.TEXT:
                        sent.append(frame.json())
                        await upstream.send_str(frame.data)
            finally:
                down.cancel()
        return socket

    app, port = web.Application(), free_port()
    app.router.add_get("/signalling", serve)
    runner = web.AppRunner(app, shutdown_timeout=0.1)
    await runner.setup()
    tls = own_context(system.folder, server_side=True)
    await web.TCPSite(runner, "127.0.0.1", port, ssl_context=tls).start()
    profile = replace(profile_of(system, name, **fields), port=port)
    save_profile(profile, system.profile_path(name), sync=False)
    try:
        yield sent
    finally:
        await runner.cleanup()
