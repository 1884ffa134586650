"""Downsamples a headset's samples, events, previews and status into JSON messages for the page to draw."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import numpy as np

from pyeye import _native
from pyeye.calibration.screen import Screen
from pyeye.errors import HeadsetError
from pyeye.host.client.diagnosis import TrackingStats, diagnose, is_starting, parse_status
from pyeye.host.client.headset import CALIBRATION_TOPICS, Headset, connect
from pyeye.host.client.pairing import Pairing
from pyeye.samples import Samples, Source
from pyeye.samples.thinning import thin
from pyeye.wire.status import Status

STATUS_SECONDS = 0.5
STATUS_WINDOW = 5  # tracking is assessed over this many statuses, so that a blink is not reported as a problem
MAX_POINTS = 40  # in one tick: about one a millisecond
MAX_EVENTS = 3000
PLOTTED_FIELDS = (
    "t",
    "eye",
    "state",
    "pupil_x",
    "pupil_y",
    "pupil_a",
    "gaze_x",
    "gaze_y",
    "movement",
    "landing_x",
    "landing_y",
)
PEAK_WINDOW_US = 10_000
NO_ANSWER = "The headset does not answer. Check its power and its network; this page keeps trying."


class LiveView:
    def __init__(self, headset: Headset, pairing: Pairing, send: Callable[..., None]) -> None:
        self._headset, self._pairing, self._send = headset, pairing, send
        self._events: Headset | None = None
        self.status: Status | None = None  # the latest, while the headset answers
        self._status_due = 0.0
        self._recent: deque[tuple[Status, TrackingStats]] = deque(maxlen=STATUS_WINDOW)
        self._peaks: deque[float] = deque([0.0], maxlen=10)
        self._screen: Screen | None = None
        self._screen_known = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._events:
            self._events.close()

    def tick(self, with_events: bool) -> None:
        if (samples := next(self._headset.samples(timeout=0), None)) is not None:
            self._send_samples(samples)
        for preview in self._headset.previews(timeout=0):
            model = {name: part._asdict() for name, part in preview.model._asdict().items() if part}
            self._send(type="preview", **preview._asdict() | {"model": model})
        for notice in self._headset.notices(timeout=0):
            self._screen_known &= notice.topic not in CALIBRATION_TOPICS
            if notice.topic != "marker":
                self._status_due = 0.0
            self._send(type="notice", topic=notice.topic, text=notice.text, t=notice.t)
        self._send_events(with_events)
        if time.monotonic() >= self._status_due:
            self._send_status()
            self._status_due = time.monotonic() + STATUS_SECONDS

    def _send_samples(self, samples: Samples) -> None:
        for _, stats in self._recent:
            stats.add(samples)
        updates = samples[samples["source"] != Source.HOLD]
        counts = np.unique(updates["t"] // PEAK_WINDOW_US * 2 + updates["eye"], return_counts=True)[1]
        self._peaks[-1] = max(self._peaks[-1], int(counts.max(initial=0)) * 1e6 / PEAK_WINDOW_US)
        rows = thin(samples, MAX_POINTS, {})
        rows = rows[np.argsort(rows["t"], kind="stable")]
        self._send(type="samples", **{name: rows[name].tolist() for name in PLOTTED_FIELDS})

    def _send_events(self, wanted: bool) -> None:
        if wanted and not self._events and self._headset.connected:
            self._events = connect(self._pairing, samples=False, events=True)
        elif self._events and not wanted:
            self._events.close()
            self._events = None
        batches = list(self._events.events(timeout=0)) if self._events else []
        for eye in {eye for eye, _ in batches}:
            _, x, y, on = _native.decode_events(b"".join(packets for other, packets in batches if other == eye))
            self._send(
                type="events",
                eye=eye,
                x=x[-MAX_EVENTS:].tolist(),
                y=y[-MAX_EVENTS:].tolist(),
                on=on[-MAX_EVENTS:].tolist(),
            )

    def _send_status(self) -> None:
        with suppress(HeadsetError):
            self.status = status = parse_status(self._headset.status())
            if not self._screen_known:
                calibration = self._headset.calibration(status.calibrations[0].eye) if status.calibrations else None
                self._screen, self._screen_known = calibration.screen if calibration else None, True
            self._peaks.append(0.0)
            measures = {"peak_hz": max(self._peaks), "latency_ms": 1e3 * self._headset.latency, "screen": self._screen}
            return self._send(type="status", status=status, problems=self._problems(status), **measures)
        self.status = None
        self._recent.clear()
        return self._send(type="status", status=None, problems=[NO_ANSWER])

    def _problems(self, status: Status) -> list[str]:
        if any(map(is_starting, status.cameras)):
            return []
        self._recent.append((status, TrackingStats()))
        before, stats = self._recent[0]
        return diagnose(before, status, stats if len(self._recent) == STATUS_WINDOW else None, 0)
