"""Serving the page to this machine alone."""

import socket
from contextlib import suppress
from pathlib import Path

import uvicorn
from shiny import App, Inputs, Outputs, Session
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from projection.core.errors import InputError
from projection.explorer.engine import Explorer
from projection.explorer.layout import page
from projection.explorer.session import Visit
from projection.report import font

HOST = "127.0.0.1"
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: ws://{host}; frame-ancestors 'none'"


def listening(port: int) -> socket.socket:
    """A socket on this machine's own address."""
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(f"Port {port} cannot be used ({error.strerror}). Give another `--port`, or none.") from None


def serve(explorer: Explorer, on: socket.socket) -> None:
    """Answer browsers until interrupted."""

    def visit(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        Visit(explorer, inputs, session)

    files = {"/font.ttf": font.FILE, "/": Path(__file__).parent / "static"}
    app = _for_our_page_alone(App(page(explorer), visit, static_assets=files), on.getsockname()[1])
    with suppress(KeyboardInterrupt):
        uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1)).run([on])


def _for_our_page_alone(app: ASGIApp, port: int) -> ASGIApp:
    """Any site that is open in the browser can call a local port, so another host or origin is refused."""
    hosts = {
        f"{name}{suffix}" for name in (HOST, "localhost") for suffix in (f":{port}", "" if port == 80 else f":{port}")
    }

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await app(scope, receive, send)
        headers = Headers(scope=scope)
        host = headers.get("host")
        if host not in hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close"})
            return await PlainTextResponse(f"Open http://{HOST}:{port} instead.", 403)(scope, receive, send)

        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = _POLICY.format(host=host)
            await send(message)

        return await app(scope, receive, with_policy)

    return guarded
