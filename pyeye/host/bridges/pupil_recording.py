"""Turns Pupil's `R` and `r` requests into gaze recordings, and its annotations into markers.

They are executed in order of arrival, on a separate thread.
"""

import itertools
import logging
import os
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import msgspec

from pyeye.errors import HeadsetError, InputError, MissingExtraError
from pyeye.host.bridges.pupil_bus import PupilBus
from pyeye.host.client.headset import Headset
from pyeye.host.client.recorder import Recorder
from pyeye.wire.control import MAX_MARKER_CHARACTERS

MAX_QUEUED = 10_000  # annotations, while the headset is disconnected or cannot keep up
RETRY_SECONDS = 0.2
MAX_SKEW_SECONDS = 3600  # a timestamp further than this from now is assumed to be on another clock
MAX_NAME_CHARACTERS = 50  # each takes up to 4 bytes, and a file name may have 255

log = logging.getLogger("pyeye")


class PupilRecording:
    def __init__(self, bus: PupilBus, headset: Headset, folder: Path) -> None:
        self._bus, self._headset, self._folder = bus, headset, folder.absolute()
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._markers: deque[tuple[str, float]] = deque()
        self._running: tuple[Recorder, Path] | None = None
        self._is_full = False
        self._thread = threading.Thread(target=self._run_thread, name="pyeye-pupil-recording", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self.stop()
        self._jobs.put(None)
        self._thread.join()
        if self._markers:
            log.warning(f"Annotations that never reached the headset: {len(self._markers)}")

    def start(self, session_name: str) -> None:
        self._jobs.put(partial(self._start, session_name))

    def stop(self) -> None:
        self._jobs.put(self._stop)

    def annotate(self, fields: dict[str, Any]) -> None:
        was_full, self._is_full = self._is_full, self._jobs.qsize() + len(self._markers) >= MAX_QUEUED
        if self._is_full:
            if not was_full:
                log.warning(f"{MAX_QUEUED:,} annotations are waiting for the headset, so new ones are left out")
            return
        now, stamp = self._bus.now(), fields.get("timestamp")
        if not (isinstance(stamp, int | float) and abs(stamp - now) <= MAX_SKEW_SECONDS):
            log.warning(
                "An annotation is dated by its arrival, as its timestamp is not Pupil time; ask for that with t"
            )
            stamp = now
        self._jobs.put(partial(self._markers.append, (marker_text(fields), stamp - self._bus.offset)))

    def _run_thread(self) -> None:
        while True:
            with suppress(Empty):
                if (job := self._jobs.get(timeout=RETRY_SECONDS)) is None:
                    return
                try:
                    job()
                except (InputError, MissingExtraError, OSError) as error:
                    log.warning(f"Not recording: {error}")
            if self._running and self._running[0].wait(0):  # the recorder stopped on an error
                self._stop()
            with suppress(HeadsetError):  # the markers stay queued, with their times, until it reconnects
                while self._markers and self._headset.connected:
                    text, seconds = self._markers[0]
                    self._headset.mark(text, self._headset.sensor_time(seconds))
                    self._markers.popleft()

    def _start(self, session_name: str) -> None:
        if self._running:
            log.warning(f"Already recording to {self._running[1]}; send r first")
            return
        self._folder.mkdir(parents=True, exist_ok=True)
        path = free_path(self._folder, session_name)
        self._running = self._headset.record(path), path
        log.info(f"Recording to {path}")
        self._bus.notify(
            "recording.started", rec_path=str(path), session_name=session_name, start_time_synced=self._bus.now()
        )

    def _stop(self) -> None:
        if self._running:
            (recorder, path), self._running = self._running, None
            problem = recorder.finish().problem
            log.info(f"{path} ended early: {problem}" if problem else f"Saved {path}")
            self._bus.notify("recording.stopped", rec_path=str(path))


def free_path(folder: Path, session_name: str) -> Path:
    """An unused path directly in `folder`, whatever characters the name contains."""
    stem = "_".join(re.findall(r"\w[\w-]*", session_name))[:MAX_NAME_CHARACTERS] or time.strftime("%Y-%m-%d")
    paths = (folder / f"{stem}-{number:03}.arrows" for number in itertools.count())
    return next(path for path in paths if not os.path.lexists(path))


def marker_text(fields: dict[str, Any]) -> str:
    """The label, then any duration and custom keys as JSON."""
    extras = {key: value for key, value in fields.items() if key not in ("topic", "label", "timestamp")}
    if not extras.get("duration"):
        extras.pop("duration", None)
    text = str(fields.get("label", ""))
    if extras:
        try:
            text += " " + msgspec.json.encode(extras).decode()
        except (TypeError, msgspec.EncodeError):
            log.warning("An annotation keeps only its label, as JSON cannot hold its other keys")
    if len(text) > MAX_MARKER_CHARACTERS:
        log.warning(f"An annotation of {len(text):,} characters is cut to {MAX_MARKER_CHARACTERS:,}")
    return text[:MAX_MARKER_CHARACTERS]
