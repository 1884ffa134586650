"""Serves web pages: static files, and a WebSocket for each tab. It listens on loopback only, under a secret path."""

import hmac
import logging
import os
import secrets
import sys
import threading
import webbrowser
from collections.abc import Callable
from http import HTTPStatus
from importlib.resources import files
from typing import NamedTuple, Protocol, Self
from urllib.parse import urlsplit

from websockets.datastructures import Headers
from websockets.http11 import Request, Response
from websockets.sync.server import ServerConnection, serve

from pyeye.errors import InputError, cause_of
from pyeye.wire import MAX_REQUEST_BYTES

MAX_TABS = 4  # of each page
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

# The library logs each plain page load as a failed handshake.
_library_log = logging.getLogger("pyeye.page")
_library_log.setLevel(logging.CRITICAL)


def has_screen() -> bool:
    if sys.platform == "linux":
        return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    return "SSH_CONNECTION" not in os.environ


def open_in_browser(url: str) -> bool:
    """False if there is no browser to open; a text browser could not show the page."""
    return (has_screen() or "BROWSER" in os.environ) and webbrowser.open(url)


class ServedTab(Protocol):
    def run(self) -> None: ...

    def close(self) -> None: ...


class _Route(NamedTuple):
    html: str
    make_tab: Callable[[ServerConnection], ServedTab]
    tabs: set[ServedTab]


class Server:
    def __init__(self, port: int = 0) -> None:
        self._secret = secrets.token_urlsafe(16)
        self._files = {file.name: file.read_bytes() for file in (files("pyeye.host.page") / "static").iterdir()}
        self._routes: dict[str, _Route] = {}
        try:
            self._server = serve(
                self._serve_tab,
                "127.0.0.1",
                port,
                process_request=self._on_request,
                compression=None,
                server_header=None,
                close_timeout=1,
                max_size=MAX_REQUEST_BYTES,
                logger=_library_log,
            )
        except OSError as error:
            raise InputError(f"cannot serve the page on port {port}: {cause_of(error)}; choose another") from None
        self._host = f"127.0.0.1:{self._server.socket.getsockname()[1]}"
        self._thread = threading.Thread(target=self._server.serve_forever, name="pyeye-page", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for route in list(self._routes.values()):
            for tab in list(route.tabs):
                tab.close()
        self._server.shutdown()
        self._thread.join()

    def add_page(self, html: str, make_tab: Callable[[ServerConnection], ServedTab], folder: str = "") -> str:
        """Serves the static file `html` as a page, and returns its URL. `folder` is empty or ends in a slash."""
        self._routes[folder] = _Route(html, make_tab, set())
        return f"http://{self._host}/{self._secret}/{folder}"

    def _on_request(self, connection: ServerConnection, request: Request) -> Response | None:
        secret, folder, name = _split_path(request)
        # Another site can send requests here, and can resolve its own name to this address (DNS rebinding).
        if (
            request.headers.get_all("Host") != [self._host]
            or request.headers.get_all("Origin") not in ([], [f"http://{self._host}"])
            or not hmac.compare_digest(secret.encode(errors="replace"), self._secret.encode())
        ):
            return connection.respond(HTTPStatus.FORBIDDEN, "Open the address that pyeye printed.\n")
        route = self._routes.get(folder)
        if route and name == "socket":
            is_full = len(route.tabs) >= MAX_TABS
            return connection.respond(HTTPStatus.SERVICE_UNAVAILABLE, "Too many tabs.\n") if is_full else None
        if not route or (name := name or route.html) not in self._files:
            return connection.respond(HTTPStatus.NOT_FOUND, "No such file.\n")
        headers = {
            "Content-Type": f"{_TYPES[name.rpartition('.')[2]]}; charset=utf-8",
            "Content-Length": str(len(self._files[name])),
            "Content-Security-Policy": _POLICY,
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-store",
            "Connection": "close",
        }
        return Response(HTTPStatus.OK, "OK", Headers(headers), self._files[name])

    def _serve_tab(self, connection: ServerConnection) -> None:
        assert connection.request
        route = self._routes[_split_path(connection.request)[1]]
        tab = route.make_tab(connection)
        route.tabs.add(tab)
        try:
            tab.run()
        finally:
            route.tabs.discard(tab)


def _split_path(request: Request) -> tuple[str, str, str]:
    """The secret, the page's folder and the file's name."""
    secret, _, rest = urlsplit(request.path).path.removeprefix("/").partition("/")
    folder, slash, name = rest.rpartition("/")
    return secret, folder + slash, name
