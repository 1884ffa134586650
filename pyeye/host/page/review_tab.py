"""Serves the page that reviews a recording: answers each tab's look-ups, and tells it how the loading goes."""

import secrets
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Annotated, Literal

import msgspec
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection

from pyeye.errors import InputError, describe
from pyeye.host.page.server import Server
from pyeye.host.review import views
from pyeye.host.review.review import Review

SUMMARY_SECONDS = 0.4

_Time = Annotated[int, msgspec.Meta(ge=-(2**62), le=2**62)]


class Lookup(msgspec.Struct, frozen=True):
    id: int
    do: Literal["traces", "moment", "notes"]
    t: _Time
    end: _Time = 0
    columns: Annotated[int, msgspec.Meta(ge=1)] = 1
    signal: views.Signal = "gaze"
    as_events: bool = False
    text: str = ""


def serve_review(server: Server, open_review: Callable[[], AbstractContextManager[Review]]) -> str:
    """Returns the page's URL. Each tab enters `open_review()`, and leaves it when it closes."""
    return server.add_page("review.html", lambda browser: ReviewTab(browser, open_review), f"{secrets.token_hex(4)}/")


class ReviewTab:
    _review: Review

    def __init__(self, browser: ServerConnection, open_review: Callable[[], AbstractContextManager[Review]]) -> None:
        self._browser, self._open_review = browser, open_review

    def close(self) -> None:
        self._browser.close()

    def run(self) -> None:
        sent, due = None, 0.0
        with self._open_review() as self._review, suppress(ConnectionClosed, msgspec.DecodeError):
            while True:
                if time.monotonic() >= due:
                    if (summary := views.summary(self._review)) != sent:
                        self._send(type="recording", **summary)
                    sent, due = summary, time.monotonic() + SUMMARY_SECONDS
                with suppress(TimeoutError):
                    self._reply(msgspec.json.decode(self._browser.recv(SUMMARY_SECONDS), type=Lookup))

    def _send(self, **message: object) -> None:
        self._browser.send(msgspec.json.encode(message), text=True)

    def _reply(self, lookup: Lookup) -> None:
        try:
            self._send(type="reply", id=lookup.id, result=self._find(lookup))
        except (InputError, OSError) as error:  # such as a file that was moved after it was indexed
            self._send(type="reply", id=lookup.id, error=describe(error).encode(errors="replace").decode())

    def _find(self, lookup: Lookup) -> views.Fields:
        match lookup.do:
            case "traces":
                return views.traces(self._review, lookup.t, lookup.end, lookup.columns, lookup.signal)
            case "moment":
                return views.moment(self._review, lookup.t, lookup.as_events)
            case "notes":
                return self._review.notes.around(lookup.t, lookup.text)
