"""Writes a gaze recording on its own connection and thread, for `headset.record` and `pyeye record`."""

import atexit
import errno
import os
import threading
import time
import warnings
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from pyeye.errors import HeadsetError, InputError, cause_of
from pyeye.host.client.download import Progress
from pyeye.host.client.headset import Headset, connect
from pyeye.host.client.link import Link
from pyeye.host.client.pairing import Pairing
from pyeye.host.client.raw_capture import fetch_command, move_raw, start_raw, stop_raw
from pyeye.host.client.recording_notes import RecordingNotes
from pyeye.host.gaze_files.schema import batch_of
from pyeye.host.gaze_files.writer import StreamWriter
from pyeye.samples import SAMPLE_DTYPE, Samples
from pyeye.wire.control import Notice, ReportRecording

WRITE_EVERY_SECONDS = 0.25  # well within the one second that a crash may lose
TIMEOUT_SECONDS = 5.0
FIRST_SAMPLE_SECONDS = 3.0  # for an idle camera to wake
CATCH_UP_SECONDS = 30.0  # at the stop, for samples that the headset has delayed
MARKER_DELAY_SECONDS = 0.1  # at the stop, for other clients' last markers
FLUSH_SECONDS = 1.0  # and for the owner's, which are otherwise taken from its queue
SILENCE_SECONDS = 1.0  # a running camera gives samples far more often
OTHER_FORMATS = {".csv": "csv", ".tsv": "csv", ".txt": "csv", ".xlsx": "csv", ".asc": "asc", ".edf": "asc"}

_NO_SAMPLES = np.empty(0, SAMPLE_DTYPE)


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
    warnings: list[str] = field(default_factory=list)


class Recorder:
    """`start` raises if the headset or the file cannot be used, and warns if there is no calibration.

    A later error, such as a full disk, ends the recording, as does another client's `stop_recording`: `wait` returns,
    and the summary has any `problem`. `owner` is the connection whose markers the file must have.
    """

    headset: Headset

    def __init__(
        self,
        headset_name: str | Pairing,
        path: str | os.PathLike[str],
        force: bool = False,
        raw: bool = False,
        owner: Link | None = None,
    ) -> None:
        self._name, self.path, self._force, self._owner = headset_name, Path(path), force, owner
        self.raw_path = self.path.with_suffix(".aedat") if raw and self.path.name else None
        self.raw_name: str | None = None  # on the headset, until it has been fetched
        self._summary = Summary(self.path)
        self._first: int | None = None
        self._newest = 0
        self._timeout = max(TIMEOUT_SECONDS, owner.timeout if owner else 0)
        self._is_reporting, self._has_stopped = True, False
        self._stopping, self._ended, self._closing = threading.Event(), threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._run_thread, name="pyeye-recorder", daemon=True)

    def __enter__(self) -> Self:
        return self if self._thread.ident else self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def seconds(self) -> float:
        """From the first sample in the file to the last."""
        return self._summary.seconds

    @property
    def bytes(self) -> int:
        return self._writer.size

    @property
    def running(self) -> bool:
        return self._thread.ident is not None and not self._ended.is_set()

    def start(self) -> Self:
        """Returns once samples are coming, or after 3 s without any."""
        if self._thread.ident:
            raise RuntimeError("a recorder starts only once")
        self._check_paths()
        batch_of(_NO_SAMPLES, [])  # Arrow's first use may import pandas, which would delay a write
        if self._owner and self._owner.is_connected:
            self._owner.flush(FLUSH_SECONDS)  # earlier markers do not belong in the file
        self._started = time.monotonic()
        with ExitStack() as undo:
            self.headset = undo.enter_context(connect(self._name, packed=True, delay=True, timeout=self._timeout))
            self._link, self._notes = self.headset._link, RecordingNotes(self.headset)
            self._link.name = (self._owner or self._link).name
            is_running = next(self.headset.samples(FIRST_SAMPLE_SECONDS), None) is not None
            if self.raw_path:
                self.raw_name = start_raw(self.headset, self._link)
                undo.callback(self._stop_raw)
            # The raw packets cover every sample that is kept, and a sample precedes whatever the caller does next.
            next(self.headset.samples(0), None)
            samples = next(self.headset.samples(SILENCE_SECONDS if is_running else 0), _NO_SAMPLES)
            self._notes.add_state(int(samples["t"].min()) if len(samples) else self._notes.now())
            if missing := [eye.name.lower() for eye in self._notes.uncalibrated_eyes]:
                warnings.warn(
                    f"there is no calibration for the {' or '.join(missing)} eye, so only its pupil is recorded; "
                    "run `pyeye calibrate` to get gaze",
                    stacklevel=3,
                )
            self._writer = StreamWriter(self.path, self._force)
            undo.callback(self._writer.close)
            self._append(samples)
            self._report()
            self._thread.start()
            undo.pop_all()
        atexit.register(self.finish)
        return self

    def wait(self, seconds: float | None = None) -> bool:
        """Whether the recording ended within that time."""
        return self._ended.wait(seconds)

    def stop(self) -> Summary:
        """Returns when everything is on disk, with any raw packets. What went wrong is given as warnings.

        It may be called again.
        """
        with self._closing:
            summary = self.finish()
            if not self._has_stopped:
                self._has_stopped = True
                problems = [f"{self.path} ended early: {summary.problem}"] if summary.problem else []
                try:
                    self.fetch_raw()
                except InputError as error:
                    problems.append(str(error))
                for problem in (*problems, *summary.warnings):
                    warnings.warn(problem, stacklevel=2)
        return summary

    def finish(self) -> Summary:
        """The first half of `stop`, for a caller that reports problems itself: completes the gaze file."""
        self._stopping.set()
        if self._thread.is_alive():
            self._ended.wait()
        atexit.unregister(self.finish)
        return self._summary

    def fetch_raw(self, progress: Progress | None = None) -> None:
        """The second half of `stop`. Its InputError gives the command that gets the packets later."""
        if self.raw_name and self.raw_path:
            try:
                with connect(self._name, samples=False, timeout=self._timeout) as headset:
                    move_raw(headset, self.raw_name, self.raw_path, self._force, progress)
            except (OSError, InputError) as error:
                raise InputError(f"the fetch ended early ({error}); {self.raw_remedy}") from None
            self.raw_name = None

    @property
    def raw_remedy(self) -> str:
        return f"get the raw packets with {fetch_command(self._link, str(self.raw_name), str(self.raw_path))}"

    def _check_paths(self) -> None:
        if self.raw_path == self.path:
            raise InputError(f"the raw packets will go to {self.path}; name the gaze file {self.path.stem}.arrows")
        if not self.path.parent.is_dir():
            raise InputError(f"there is no folder {self.path.parent} to write {self.path.name} in; make it first")
        for path in filter(None, (self.path, self.raw_path)):
            if path.exists() and not path.is_file():
                raise InputError(f"{path} is not a plain file; name one")
            if path.exists() and not self._force:
                force = "force=True" if self._owner else "--force"
                raise InputError(f"{path} exists; give another name, or {force} to replace it")
        if form := OTHER_FORMATS.get(self.path.suffix.lower()):
            name = self.path.with_suffix(".arrows")
            warnings.warn(
                f"{self.path} will be an Arrow stream, not {self.path.suffix[1:].upper()}; record to {name}, and "
                f"convert it with `pyeye export {name} --to {form} -o {self.path.with_suffix(f'.{form}')}`",
                stacklevel=4,
            )

    def _run_thread(self) -> None:
        try:
            with ExitStack() as stack:
                stack.enter_context(self.headset)
                stack.callback(self._report, running=False)
                stack.callback(self._stop_raw)
                stack.callback(self._writer.close)
                self._record()
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            self._summary.problem = "the disk is full; make room" if full else cause_of(error)
        except Exception as error:
            self._summary.problem = str(error) or repr(error)
        finally:
            self._ended.set()

    def _record(self) -> None:
        try:
            self._write()
            while not (self._stopping.wait(WRITE_EVERY_SECONDS) or self._report()):
                self._write()
                self._notes.refresh_state()
            self._catch_up()
            self._notes.refresh_state()
        except HeadsetError as error:  # the headset refused the reconnection
            self._summary.problem = str(error)
        self._notes.end_gap(self._notes.now())
        self._append(_NO_SAMPLES)

    def _catch_up(self) -> None:
        """Writes the markers and samples up to this moment, which may still be on their way."""
        stopped, end = time.monotonic(), self._notes.now()
        deadline = stopped + CATCH_UP_SECONDS
        time.sleep(MARKER_DELAY_SECONDS)
        if self._owner and self._owner.is_connected:
            self._owner.flush(FLUSH_SECONDS)
        with suppress(HeadsetError):
            self._link.catch_up(self._timeout)
        if self._owner:
            self._link.run(self._link.markers.take_from(self._owner.markers, self._started, stopped), CATCH_UP_SECONDS)
        self._write()
        if missed := self.headset.dropped["notices"]:
            self._warn(f"markers or notices that never reached {self.path}: {missed:,}")
        while self._newest < end and self.headset.connected and self._write(SILENCE_SECONDS):
            if time.monotonic() > deadline:
                late = (end - self._newest) / 1e6
                self._warn(f"the last {late:.1f} s of samples did not come in time for {self.path}")
                break

    def _warn(self, text: str) -> None:
        """In the summary and in the file."""
        self._summary.warnings.append(text)
        self._notes.add_notice(Notice("recording", text))

    def _write(self, wait_seconds: float = 0.0) -> bool:
        """Returns whether there were samples."""
        samples = next(self.headset.samples(wait_seconds), _NO_SAMPLES)
        for notice in self.headset.notices(timeout=0):
            self._notes.add_notice(notice)
        self._notes.add_clock()
        self._append(samples)
        return len(samples) > 0

    def _append(self, samples: Samples) -> None:
        if len(samples):
            self._notes.add_thinning(samples)
        notes, summary = self._notes.take(), self._summary
        if notes or len(samples):
            self._writer.append(batch_of(samples, notes))
        if len(samples):
            self._first = int(samples["t"].min()) if self._first is None else self._first
            self._newest = max(self._newest, int(samples["t"].max()))
            summary.seconds = (self._newest - self._first) / 1e6
        summary.samples += len(samples)
        summary.thinned = self._notes.thinned
        summary.markers += sum(note["kind"] == "marker" for note in notes)
        summary.gaps += sum(note["kind"] == "gap" and "dropped" not in note for note in notes)

    def _report(self, running: bool = True) -> bool:
        """Puts the recording in the headset's status. Returns whether a client has asked for it to stop."""
        if self._is_reporting:
            name = self.path.name.encode(errors="replace").decode()
            report = ReportRecording(name, self.seconds, self.bytes, running, self.raw_name)
            try:
                return self._link.request(report, WRITE_EVERY_SECONDS if self._thread.ident else self._timeout) is True
            except InputError:  # an older headset
                self._is_reporting = False
            except HeadsetError:  # the next report follows soon, and closing the connection also ends the entry
                pass
        return False

    def _stop_raw(self) -> None:
        if self.raw_name:
            with suppress(HeadsetError, InputError):  # the fetch tries again
                self._summary.warnings += stop_raw(self.headset, self.raw_name)
