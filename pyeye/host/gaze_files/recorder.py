"""Records a headset's samples, notices and calibrations to a gaze recording, on its own connection and thread."""

import errno
import os
import threading
import time
import warnings
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from pyeye.errors import HeadsetError, InputError
from pyeye.host.client.headset import CALIBRATION_TOPICS, Headset, connect
from pyeye.host.client.pairing import Pairing
from pyeye.host.gaze_files.schema import Note, batch_of
from pyeye.host.gaze_files.writer import StreamWriter
from pyeye.samples import SAMPLE_DTYPE, Eye, Samples
from pyeye.wire.control import Notice

WRITE_EVERY_SECONDS = 0.25  # well within the one second that a crash may lose
CLOCK_EVERY_SECONDS = 1.0


@dataclass
class Summary:
    """What is in the file. `gaps` counts lost connections; `problem` says why the recording ended early."""

    path: Path
    seconds: float = 0.0
    samples: int = 0
    markers: int = 0
    gaps: int = 0
    thinned: int = 0
    problem: str | None = None


class Recorder:
    """`start` raises if the headset or the file cannot be used, and warns if there is no calibration.

    A later error, such as a full disk, ends the recording: `wait` returns, and the summary has the `problem`.
    """

    headset: Headset

    def __init__(self, headset_name: str | Pairing, path: str | os.PathLike[str], force: bool = False) -> None:
        self._name, self.path, self._force = headset_name, Path(path), force
        self._summary = Summary(self.path)
        self._notes: list[Note] = []
        self._calibrations: dict[Eye, str | None] = {}
        self._tracker: dict[str, object] = {}
        self._calibration_stale_at: int | None = None
        self._lost_at: int | None = None
        self._first: int | None = None
        self._newest = self._dropped = 0
        self._clock_due = 0.0
        self._stopping, self._ended = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run_thread, name="pyeye-recorder", daemon=True)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> Self:
        if self._thread.ident:
            raise RuntimeError("a recorder starts only once")
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"{self.path} is not a plain file; name one")
        if self.path.exists() and not self._force:
            raise InputError(f"{self.path} exists; give another name, or --force to replace it")
        batch_of(np.empty(0, SAMPLE_DTYPE), [])  # Arrow's first use may import pandas, which would delay a write
        with ExitStack() as undo:
            self.headset = undo.enter_context(connect(self._name))
            self._add_calibrations(self._now())
            if missing := [eye.name.lower() for eye, text in self._calibrations.items() if text is None]:
                warnings.warn(
                    f"there is no calibration for the {' or '.join(missing)} eye, so only its pupil is recorded; "
                    "run `pyeye calibrate` to get gaze",
                    stacklevel=2,
                )
            self._writer = StreamWriter(self.path, self._force)
            self._thread.start()
            undo.pop_all()
        return self

    def wait(self, seconds: float | None = None) -> bool:
        """Whether the recording ended within that time."""
        return self._ended.wait(seconds)

    def stop(self) -> Summary:
        """Returns when everything is on disk. It may be called again."""
        self._stopping.set()
        if self._thread.ident:
            self._ended.wait()
        return self._summary

    def _run_thread(self) -> None:
        try:
            with ExitStack() as stack:
                stack.enter_context(self.headset)
                stack.callback(self._writer.close)
                self._record()
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            self._summary.problem = "the disk is full; make room" if full else error.strerror or str(error)
        except Exception as error:
            self._summary.problem = str(error) or repr(error)
        finally:
            self._ended.set()

    def _record(self) -> None:
        try:
            self._write()
            while not self._stopping.wait(WRITE_EVERY_SECONDS):
                self._write()
                self._refresh_calibrations()
            with suppress(HeadsetError):
                self.headset.status()  # the reply arrives after every marker sent so far
            self._write()
            self._refresh_calibrations()
        except HeadsetError as error:  # the headset refused the reconnection
            self._summary.problem = str(error)
        self._end_gap(self._now())
        self._append(np.empty(0, SAMPLE_DTYPE))

    def _now(self) -> int:
        return self.headset.sensor_time() if self.headset.has_clock else self._newest

    def _write(self) -> None:
        for notice in self.headset.notices(timeout=0):
            self._add_notice(notice)
        if self.headset.has_clock and (now := time.monotonic()) >= self._clock_due:
            wall, self._clock_due = time.time(), now + CLOCK_EVERY_SECONDS
            self._notes.append(Note(kind="clock", t=self.headset.sensor_time(now), monotonic=now, unix_time=wall))
        samples = next(self.headset.samples(timeout=0), np.empty(0, SAMPLE_DTYPE))
        if len(samples) and (dropped := self.headset.dropped["samples"] - self._dropped) > 0:
            start, end = int(samples["t"].min()), int(samples["t"].max())
            self._notes.append(Note(kind="gap", t=start, t_end=end, text="thinned", dropped=dropped))
            self._dropped += dropped
        self._append(samples)

    def _append(self, samples: Samples) -> None:
        notes, self._notes, summary = self._notes, [], self._summary
        if notes or len(samples):
            self._writer.append(batch_of(samples, notes))
        if len(samples):
            self._first = int(samples["t"].min()) if self._first is None else self._first
            self._newest = max(self._newest, int(samples["t"].max()))
            summary.seconds = (self._newest - self._first) / 1e6
        summary.samples += len(samples)
        summary.thinned = self._dropped
        summary.markers += sum(note["kind"] == "marker" for note in notes)
        summary.gaps += sum(note["kind"] == "gap" and "dropped" not in note for note in notes)

    def _add_notice(self, notice: Notice) -> None:
        t = self._now() if notice.t is None else notice.t
        if notice.topic == "marker":
            self._notes.append(Note(kind="marker", t=t, text=notice.text))
        elif notice.topic != "connection":
            self._notes.append(Note(kind="notice", t=t, text=f"{notice.topic}: {notice.text}"))
        elif self._lost_at is None:  # connection notices alternate between lost and reconnected
            self._lost_at = t
        else:
            self._end_gap(t)
        if notice.topic in CALIBRATION_TOPICS:
            self._calibration_stale_at = t

    def _end_gap(self, t: int) -> None:
        if self._lost_at is not None:
            self._notes.append(Note(kind="gap", t=self._lost_at, t_end=max(t, self._lost_at), text="disconnected"))
            self._lost_at = None

    def _refresh_calibrations(self) -> None:
        if self._calibration_stale_at is not None:
            with suppress(HeadsetError):  # retried at the next write
                self._add_calibrations(self._calibration_stale_at)
                self._calibration_stale_at = None

    def _add_calibrations(self, t: int) -> None:
        """And the tracker's settings, which a headset before release 0.3 does not report."""
        status = self.headset.status()
        if "settings" in status and (tracker := {"method": status["method"], **status["settings"]}) != self._tracker:
            self._notes.append(Note(kind="tracker", t=t, text=msgspec.json.encode(tracker).decode()))
            self._tracker = tracker
        for eye in self.headset.eyes:
            calibration = self.headset.calibration(eye)
            text = msgspec.json.encode(calibration.to_fields()).decode() if calibration else None
            if text != self._calibrations.get(eye):
                self._notes.append(Note(kind="calibration", t=t, eye=eye, text=text))
            self._calibrations[eye] = text
