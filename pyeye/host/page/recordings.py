"""Makes the recordings that are started from the page, and lists them with those of other clients.

They belong to the page's process, so closing a tab does not end one.
"""

import math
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
from pyeye.wire.status import RawRecordingStatus, RecordingStatus, Status

if TYPE_CHECKING:
    from pyeye.host.client.recorder import Recorder

SUFFIX = ".arrows"
MAX_NAME_BYTES = 200  # a file's name may have 255
STATUS_AGE_SECONDS = 3.0
_UNSAFE = re.compile(r'[\x00-\x1f/\\:*?"<>|]|^\.')  # in a file's name on some system

Source: TypeAlias = Literal["page", "client", "raw"]


class Row(msgspec.Struct):
    """A recording as the page lists it. A raw recording on the headset has no `seconds`."""

    name: str
    source: Source
    seconds: float | None
    bytes: int
    note: str = ""
    running: bool = True
    can_stop: bool = True
    path: str | None = None
    review: str | None = None
    problems: tuple[str, ...] = ()


class _Recording:
    """Its thread waits for the end, whoever asks for it, and then fetches any raw packets."""

    def __init__(self, recorder: "Recorder", review_url: Callable[[Path], str]) -> None:
        self.recorder, self._review_url = recorder, review_url
        self._review: str | None = None
        self._fetched = 0.0  # the share of the raw packets
        self.problems: tuple[str, ...] = ()
        self._ended_at = math.inf
        self.is_closing = False
        self.thread = threading.Thread(target=self._complete, name="pyeye-page-recording", daemon=True)
        self.thread.start()

    def _complete(self) -> None:
        self.recorder.wait()
        self._ended_at, summary = time.monotonic(), self.recorder.finish()
        self.problems = (*([f"it ended early: {summary.problem}"] if summary.problem else []), *summary.warnings)
        self._review = self._review_url(self.recorder.path)
        try:
            self.recorder.fetch_raw(self._note_progress)
        except InputError as error:
            self.problems += (str(error),)
        for problem in self.problems:  # no tab may be left to show them
            warnings.warn(f"{self.recorder.path}: {problem}", stacklevel=1)

    def _note_progress(self, done: int, total: int) -> None:
        self._fetched = done / total
        if self.is_closing and done < total:  # a fetch can take several times as long as the recording
            raise InputError("the page was closed")

    def is_listed_as(self, listed: RecordingStatus) -> bool:
        """The status that the page has may be from just before the end."""
        return listed.name == self.recorder.path.name and time.monotonic() < self._ended_at + STATUS_AGE_SECONDS

    def row(self, raw: RawRecordingStatus | None) -> Row:
        recorder, path, running = self.recorder, self.recorder.path, self.recorder.running
        if running:
            note = f"raw {raw.bytes / 1e6:.0f} MB" if raw and raw.name == recorder.raw_name else ""
        else:
            note = f"fetching raw, {self._fetched:.0%}" if recorder.raw_name and self.thread.is_alive() else "saved"
        sizes = recorder.seconds, recorder.bytes
        return Row(path.name, "page", *sizes, note, running, running, str(path), self._review, self.problems)


class Recordings:
    def __init__(self, pairing: Pairing, folder: Path, review_url: Callable[[Path], str]) -> None:
        self.folder, self._pairing, self._review_url = folder, pairing, review_url
        self._made: list[_Recording] = []  # the latest, after any whose raw packets were still being fetched
        self._starting = threading.Lock()

    def start(self, name: str, raw: bool, status: Status) -> None:
        """An empty name is replaced by the wearer's and the time. No file is overwritten."""
        from pyeye.host.client.recorder import Recorder  # it needs pyarrow

        name = name.removesuffix(SUFFIX) or f"{_UNSAFE.sub('_', status.wearer)}-{time.strftime('%Y%m%d-%H%M%S')}"
        if _UNSAFE.search(name) or len(name.encode()) > MAX_NAME_BYTES:
            raise InputError(f"give a short, plain name with no folder or punctuation; it is saved in {self.folder}")
        path = self.folder / f"{name}{SUFFIX}"
        with self._starting:
            if any(each.recorder.running for each in self._made):
                raise InputError("this page is already recording; stop that first")
            taken = path.exists() or path.with_suffix(".aedat").exists()  # a review would show those packets
            if taken or any(each.name == path.name for each in status.recordings):
                raise InputError(f"there is already a recording named {name}; give another name")
            started = _Recording(Recorder(self._pairing, path, raw=raw).start(), self._review_url)
            self._made = [*(each for each in self._made if each.thread.is_alive()), started]

    def stop(self) -> None:
        for each in self._made:
            each.recorder.finish()

    def close(self) -> None:
        """Completes the gaze files. Raw packets that are not here yet stay on the headset, with a warning."""
        for each in self._made:
            each.is_closing = True
        self.stop()
        for each in self._made:
            each.thread.join()

    def rows(self, status: Status | None) -> list[Row]:
        """Other clients' recordings, then the page's. `status` is None while the headset does not answer."""
        made, listed, raw = self._made, status.recordings if status else [], status.raw if status else None
        rows = [
            Row(each.name, "client", each.seconds, each.bytes, "by another program")
            for each in listed
            if not any(mine.is_listed_as(each) for mine in made)
        ]
        if raw and raw.running and all(raw.name != each.recorder.raw_name for each in made):
            # One that goes with a gaze recording is stopped by its recorder.
            rows.append(Row(raw.name, "raw", None, raw.bytes, "raw, on the headset", can_stop=not rows))
        return rows + [each.row(raw) for each in made]
