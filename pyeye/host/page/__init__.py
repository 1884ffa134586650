"""The web page for running a session: viewing and adjusting a headset's cameras, calibrating and recording."""

import queue
from functools import partial
from pathlib import Path
from urllib.parse import urlencode

from websockets.sync.server import ServerConnection

from pyeye.host.client.pairing import Pairing, find_pairing
from pyeye.host.page.recordings import Recordings
from pyeye.host.page.server import Server, has_screen, open_in_browser
from pyeye.host.page.tab import Tab

__all__ = ["Page", "has_screen"]


class Page(Server):
    def __init__(self, headset: str | Pairing, port: int = 0, title: str | None = None) -> None:
        self._pairing = headset if isinstance(headset, Pairing) else find_pairing(headset)
        self._title = title or (headset if isinstance(headset, str) else headset.address)
        self._outcomes: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._recordings = Recordings(self._pairing, Path.cwd(), self.review_url)
        super().__init__(port)
        self.url = self.add_page("index.html", self._make_tab)

    def close(self) -> None:
        self._outcomes.put("the page was closed")
        super().close()
        self._recordings.close()

    def link(self, calibrate: bool = False, **presets: object) -> str:
        """With `calibrate` the page opens at the calibration, for which `wearer` and `targets` can be preset."""
        query = {"calibrate": 1, **{key: value for key, value in presets.items() if value}} if calibrate else {}
        return f"{self.url}?{urlencode(query)}" if query else self.url

    def open_browser(self, calibrate: bool = False, **presets: object) -> bool:
        return open_in_browser(self.link(calibrate, **presets))

    def wait_for_calibration(self, timeout: float | None = None) -> str | None:
        """Returns None if a calibration was accepted, and otherwise the reason why not."""
        try:
            return self._outcomes.get(timeout=timeout)
        except queue.Empty:
            return "it did not finish in time"

    def review_url(self, path: Path) -> str:
        """The URL of a page that reviews this gaze recording. The file is read only while a tab shows it."""
        # These need pyarrow.
        from pyeye.host.page.review_tab import serve_review
        from pyeye.host.review.review import Review

        return serve_review(self, partial(Review.of_gaze, Path(path).absolute()))

    def _make_tab(self, connection: ServerConnection) -> Tab:
        return Tab(connection, self._pairing, self._title, self._recordings, self._outcomes.put)
