"""Turns a headset's notices and status into the rows of a gaze recording that are not samples."""

import time
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import msgspec

from pyeye.errors import HeadsetError
from pyeye.host.client.headset import CALIBRATION_TOPICS, Headset
from pyeye.host.gaze_files.schema import Note, NoteKind
from pyeye.samples import Eye, Samples
from pyeye.wire.control import Notice

CLOCK_EVERY_SECONDS = 1.0
_RESULTS: dict[str, NoteKind] = {"check": "check", "recentre": "recentre"}
_CAMERA_KEYS = ("eye", "source", "serial", "width", "height")


class RecordingNotes:
    """Collects rows until they are taken. Settings and calibrations get a row at the start and at each change."""

    def __init__(self, headset: Headset) -> None:
        self._headset = headset
        self._notes: list[Note] = []
        self._texts: dict[tuple[NoteKind, Eye | None], str | None] = {}
        self._stale_at: int | None = None
        self._lost_at: int | None = None
        self._clock_due = 0.0
        self._newest = self.thinned = 0

    @property
    def uncalibrated_eyes(self) -> list[Eye]:
        return [eye for eye in self._headset.eyes if self._texts.get(("calibration", eye)) is None]

    def take(self) -> list[Note]:
        notes, self._notes = self._notes, []
        return notes

    def now(self) -> int:
        return self._headset.sensor_time() if self._headset.has_clock else self._newest

    def add_clock(self) -> None:
        if self._headset.has_clock and (now := time.monotonic()) >= self._clock_due:
            wall, self._clock_due = time.time(), now + CLOCK_EVERY_SECONDS
            self._notes.append(Note(kind="clock", t=self._headset.sensor_time(now), monotonic=now, unix_time=wall))

    def add_thinning(self, samples: Samples) -> None:
        """Takes each batch that is recorded, which must not be empty."""
        start, end = int(samples["t"].min()), int(samples["t"].max())
        self._newest = max(self._newest, end)
        if (dropped := self._headset.dropped["samples"] - self.thinned) > 0:
            self._notes.append(Note(kind="gap", t=start, t_end=end, text="thinned", dropped=dropped))
            self.thinned += dropped

    def add_notice(self, notice: Notice) -> None:
        t = self.now() if notice.t is None else notice.t
        if notice.topic == "marker":
            self._notes.append(Note(kind="marker", t=t, text=notice.text))
        elif notice.topic == "validation" and notice.data:  # the status may have given it already
            self._add_change("validation", t, _json(notice.data))
        elif notice.topic in _RESULTS and notice.data:
            self._notes.append(Note(kind=_RESULTS[notice.topic], t=t, text=_json(notice.data)))
        elif notice.topic != "connection":
            self._notes.append(Note(kind="notice", t=t, text=f"{notice.topic}: {notice.text}"))
        elif self._lost_at is None:  # connection notices alternate between lost and reconnected
            self._lost_at = t
        else:
            self.end_gap(t)
        if notice.topic in CALIBRATION_TOPICS:
            self._stale_at = t

    def end_gap(self, t: int) -> None:
        if self._lost_at is not None:
            self._notes.append(Note(kind="gap", t=self._lost_at, t_end=max(t, self._lost_at), text="disconnected"))
            self._lost_at = None

    def refresh_state(self) -> None:
        """Reads the state again if a notice said that it may have changed."""
        if self._stale_at is not None:
            with suppress(HeadsetError):  # retried at the next call
                self.add_state(self._stale_at)
                self._stale_at = None

    def add_state(self, t: int) -> None:
        """An older headset does not report all of it."""
        status = self._headset.status()
        self._add_change("wearer", t, status["wearer"])
        self._add_change("cameras", t, _json(_cameras(status)))
        if "settings" in status:
            self._add_change("tracker", t, _json({"method": status["method"], **status["settings"]}))
        for eye in self._headset.eyes:
            calibration = self._headset.calibration(eye)
            self._add_change("calibration", t, _json(calibration.to_fields()) if calibration else None, eye)
        if validation := status.get("validation"):
            self._add_change("validation", t, _json(validation))

    def _add_change(self, kind: NoteKind, t: int, text: str | None, eye: Eye | None = None) -> None:
        if text != self._texts.get((kind, eye)):
            self._texts[kind, eye] = text
            self._notes.append(Note(kind=kind, t=t, text=text, eye=eye))


def _cameras(status: dict[str, Any]) -> list[dict[str, Any]]:
    pairs = zip_longest(status["cameras"], status.get("camera_settings", ()))  # an older headset gives no settings
    return [{**{key: camera[key] for key in _CAMERA_KEYS}, "settings": settings} for camera, settings in pairs]


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
