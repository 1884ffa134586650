"""Makes the recordings that are started from the page, and lists them with those of other clients.

They belong to the page's process, so closing a tab does not end one.
"""

import re
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

import msgspec

from pyeye.errors import InputError
from pyeye.host.client.pairing import Pairing
from pyeye.wire.status import Status

if TYPE_CHECKING:
    from pyeye.host.client.recorder import Recorder

SUFFIX = ".arrows"
MAX_NAME_BYTES = 200  # a file's name may have 255
_UNSAFE = re.compile(r'[\x00-\x1f/\\:*?"<>|]|^\.')  # in a file's name on some system

Source: TypeAlias = Literal["page", "client", "raw"]


class Row(msgspec.Struct):
    """A recording as the page lists it. A raw recording on the headset has no `seconds`."""

    name: str
    source: Source
    seconds: float | None
    bytes: int
    state: Literal["running", "saving", "saved"] = "running"
    can_stop: bool = True
    path: str | None = None
    review: str | None = None
    problems: list[str] = []


class _Recording:
    """Its thread waits for the end, whoever asks for it, and then fetches any raw packets."""

    def __init__(self, recorder: "Recorder", review_url: Callable[[Path], str]) -> None:
        self.recorder, self._review_url = recorder, review_url
        self.review: str | None = None
        self.problems: list[str] = []
        self.thread = threading.Thread(target=self._complete, name="pyeye-page-recording", daemon=True)
        self.thread.start()

    def _complete(self) -> None:
        self.recorder.wait()
        summary = self.recorder.finish()
        self.problems = [*([f"it ended early: {summary.problem}"] if summary.problem else []), *summary.warnings]
        try:
            self.recorder.fetch_raw()
        except InputError as error:
            self.problems.append(str(error))
        for problem in self.problems:  # no tab may be left to show them
            warnings.warn(f"{self.recorder.path}: {problem}", stacklevel=1)
        self.review = self._review_url(self.recorder.path)

    def row(self) -> Row:
        recorder, path = self.recorder, self.recorder.path
        row = Row(path.name, "page", recorder.seconds, recorder.bytes, path=str(path), problems=self.problems)
        if not recorder.running:
            row.state, row.can_stop, row.review = "saving" if self.thread.is_alive() else "saved", False, self.review
        return row


class Recordings:
    def __init__(self, pairing: Pairing, folder: Path, review_url: Callable[[Path], str]) -> None:
        self.folder, self._pairing, self._review_url = folder, pairing, review_url
        self._latest: _Recording | None = None
        self._starting = threading.Lock()

    def start(self, name: str, raw: bool, status: Status) -> None:
        """An empty name is replaced by the wearer's and the time. No file is overwritten."""
        from pyeye.host.client.recorder import Recorder  # it needs pyarrow

        name = name.removesuffix(SUFFIX) or f"{_UNSAFE.sub('_', status.wearer)}-{time.strftime('%Y%m%d-%H%M%S')}"
        if _UNSAFE.search(name) or len(name.encode()) > MAX_NAME_BYTES:
            raise InputError(f"give a short, plain name with no folder or punctuation; it is saved in {self.folder}")
        path = self.folder / f"{name}{SUFFIX}"
        with self._starting:
            if self._latest and self._latest.thread.is_alive():
                raise InputError("this page is already recording; stop that first")
            taken = path.exists() or (raw and path.with_suffix(".aedat").exists())
            if taken or any(each.name == path.name for each in status.recordings):
                raise InputError(f"there is already a recording named {name}; give another name")
            self._latest = _Recording(Recorder(self._pairing, path, raw=raw).start(), self._review_url)

    def stop(self) -> None:
        if self._latest:
            self._latest.recorder.finish()

    def close(self) -> None:
        self.stop()
        if self._latest:
            self._latest.thread.join()

    def rows(self, status: Status | None) -> list[Row]:
        """Other clients' recordings, then the page's latest. `status` is None while the headset does not answer."""
        own = [self._latest.row()] if self._latest else []
        listed = status.recordings if status else []
        others = [Row(each.name, "client", each.seconds, each.bytes) for each in listed]
        if own and own[0].state != "saved":
            others = [row for row in others if row.name != own[0].name]
        if status and status.raw and status.raw.running:
            # One that goes with a gaze recording is stopped by its recorder.
            others.append(Row(status.raw.name, "raw", None, status.raw.bytes, can_stop=not listed))
        return others + own
