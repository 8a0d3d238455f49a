"""A viser server that answers only its own pages."""

import ipaddress
import socket
from contextlib import redirect_stdout
from http import HTTPStatus
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import viser
import websockets.asyncio.server

from ptz_core.errors import InputError, PtzError
from ptz_tools.browser._wall import Wall

_WALL_POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'"


def start_server(host: str, port: int, title: str, wall: Wall | None = None) -> viser.ViserServer:
    """Takes the next free port if this one is in use. It also serves the `wall`."""
    try:
        socket.create_server((host, 0), family=socket.getaddrinfo(host, 0)[0][0]).close()
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {host!r}: {error}", key="parameter host") from None
    serve = websockets.asyncio.server.serve

    def guarded_serve(
        handle_viser: Any, *arguments: Any, process_request: Any, **options: Any
    ) -> Any:
        async def handle(connection: Any) -> None:
            if wall and connection.request.path == wall.socket_path:
                await wall.serve(connection)
            else:
                await handle_viser(connection)

        def screen(connection: Any, request: Any) -> Any:
            if not _is_from_own_page(request.headers, host):
                return connection.respond(HTTPStatus.FORBIDDEN, "Open this view by its address.\n")
            if wall and (file := wall.file_at(request.path.partition("?")[0])):
                page = connection.respond(HTTPStatus.OK, file[0])
                del page.headers["Content-Type"]
                page.headers["Content-Type"] = file[1]
                page.headers["Content-Security-Policy"] = _WALL_POLICY
                return page
            if response := process_request(connection, request):
                response.headers["Content-Security-Policy"] = "frame-ancestors 'none'"
            return response

        return serve(handle, *arguments, process_request=screen, **options)

    # Viser has no hook for checking a request.
    with (
        patch.object(websockets.asyncio.server, "serve", side_effect=guarded_serve) as hook,
        redirect_stdout(None),
    ):
        server = viser.ViserServer(host, port, label=title, verbose=False)
    if not hook.called:
        server.stop()
        raise PtzError("this version of viser cannot be guarded against other sites' pages")
    server.gui.configure_theme(dark_mode=True, show_share_button=False, control_width="large")
    return server


def _is_from_own_page(headers: Any, listening_on: str) -> bool:
    try:
        (host,) = headers.get_all("Host")
        name = urlsplit(f"//{host}").hostname or ""
        # Any other name could be one that a foreign site has pointed at this machine.
        if name not in ("localhost", listening_on.lower()):
            ipaddress.ip_address(name)
        return all(urlsplit(origin).netloc == host for origin in headers.get_all("Origin"))
    except ValueError:
        return False
