"""Serves the web page for viewing the eyes and calibrating: static files, and a WebSocket for each tab.

It listens on loopback only, under a random secret path.
"""

import hmac
import logging
import os
import queue
import secrets
import sys
import threading
import webbrowser
from http import HTTPStatus
from importlib.resources import files
from typing import Self
from urllib.parse import urlencode, urlsplit

from websockets.datastructures import Headers
from websockets.http11 import Request, Response
from websockets.sync.server import ServerConnection, serve

from pyeye.errors import InputError
from pyeye.host.client.pairing import Pairing, find_pairing
from pyeye.host.page.tab import Tab
from pyeye.wire import MAX_REQUEST_BYTES

MAX_TABS = 4
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

# The library logs each plain page load as a failed handshake.
_library_log = logging.getLogger("pyeye.page")
_library_log.setLevel(logging.CRITICAL)


def has_screen() -> bool:
    if sys.platform == "linux":
        return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    return "SSH_CONNECTION" not in os.environ


class Page:
    def __init__(self, headset: str | Pairing, port: int = 0, title: str | None = None) -> None:
        self._pairing = headset if isinstance(headset, Pairing) else find_pairing(headset)
        self._title = title or (headset if isinstance(headset, str) else headset.address)
        self._secret = secrets.token_urlsafe(16)
        self._files = {file.name: file.read_bytes() for file in (files(__name__) / "static").iterdir()}
        self._tabs: set[Tab] = set()
        self._outcomes: queue.SimpleQueue[str | None] = queue.SimpleQueue()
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
            raise InputError(f"cannot serve the page on port {port}: {error.strerror}; choose another") from None
        self._host = f"127.0.0.1:{self._server.socket.getsockname()[1]}"
        self.url = f"http://{self._host}/{self._secret}/"
        self._thread = threading.Thread(target=self._server.serve_forever, name="pyeye-page", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._outcomes.put("the page was closed")
        for tab in list(self._tabs):
            tab.close()
        self._server.shutdown()
        self._thread.join()

    def link(self, calibrate: bool = False, **presets: object) -> str:
        """With `calibrate` the page opens at the calibration, for which `wearer` and `targets` can be preset."""
        query = {"calibrate": 1, **{key: value for key, value in presets.items() if value}} if calibrate else {}
        return f"{self.url}?{urlencode(query)}" if query else self.url

    def open_browser(self, calibrate: bool = False, **presets: object) -> bool:
        """False if there is no browser to open; a text browser could not show the page."""
        return (has_screen() or "BROWSER" in os.environ) and webbrowser.open(self.link(calibrate, **presets))

    def wait_for_calibration(self, timeout: float | None = None) -> str | None:
        """Returns None if a calibration was accepted, and otherwise the reason why not."""
        try:
            return self._outcomes.get(timeout=timeout)
        except queue.Empty:
            return "it was not finished in time"

    def _on_request(self, connection: ServerConnection, request: Request) -> Response | None:
        _, secret, name = [*urlsplit(request.path).path.split("/", 2), "", ""][:3]
        # Another site can send requests here, and can resolve its own name to this address (DNS rebinding).
        if (
            request.headers.get_all("Host") != [self._host]
            or request.headers.get_all("Origin") not in ([], [f"http://{self._host}"])
            or not hmac.compare_digest(secret.encode(errors="replace"), self._secret.encode())
        ):
            return connection.respond(HTTPStatus.FORBIDDEN, "Open the address that pyeye printed.\n")
        if name == "socket":
            is_full = len(self._tabs) >= MAX_TABS
            return connection.respond(HTTPStatus.SERVICE_UNAVAILABLE, "Too many tabs.\n") if is_full else None
        name = name or "index.html"
        if name not in self._files:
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
        tab = Tab(connection, self._pairing, self._title, self._outcomes.put)
        self._tabs.add(tab)
        try:
            tab.run()
        finally:
            self._tabs.discard(tab)
