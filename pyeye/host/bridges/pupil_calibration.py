"""Handles Pupil's `C` and `c` requests, and publishes the outcome as notifications.

Pupil's clients draw no targets, so this opens the calibration page in a browser.
"""

import logging
import threading

from pyeye.errors import InputError
from pyeye.host.bridges.pupil_bus import PupilBus
from pyeye.host.page import Page

GAZER = "Gazer3D"  # Pupil's name for what sends `gaze.3d`

log = logging.getLogger("pyeye")


class PupilCalibration:
    def __init__(self, bus: PupilBus, headset_name: str) -> None:
        self._bus, self._headset_name = bus, headset_name
        self._threads: list[threading.Thread] = []
        self._ended = threading.Event()
        self._ended.set()

    def start(self) -> None:
        """If a calibration is already running, it continues, and both clients receive its outcome."""
        if self._ended.is_set():
            self._ended = threading.Event()
            earlier = [thread for thread in self._threads if thread.is_alive()]
            self._threads = [*earlier, threading.Thread(target=self._run, args=(self._ended,), daemon=True)]
            self._threads[-1].start()

    def stop(self) -> None:
        if not self._ended.is_set():
            self._ended.set()
            self._bus.notify("calibration.stopped")

    def close(self) -> None:
        self.stop()
        for thread in self._threads:
            thread.join()

    def _run(self, ended: threading.Event) -> None:
        try:
            page = Page(self._headset_name)
        except (InputError, OSError) as error:
            self._publish_outcome(ended, str(error))
            return
        waiter = threading.Thread(target=lambda: self._publish_outcome(ended, page.wait_for_calibration()), daemon=True)
        with page:
            log.info(f"Calibrate at {page.link(calibrate=True)}")
            self._bus.notify("calibration.started")
            waiter.start()
            # Some browsers' commands return only when their window is closed.
            threading.Thread(target=page.open_browser, kwargs={"calibrate": True}, daemon=True).start()
            ended.wait()
        waiter.join()

    def _publish_outcome(self, ended: threading.Event, reason: str | None) -> None:
        if ended.is_set():
            return
        ended.set()
        fields = {"gazer_class_name": GAZER, "timestamp": self._bus.now()}
        if reason is None:
            self._bus.notify("calibration.successful", **fields)
        else:
            log.warning(f"Not calibrated: {reason}")
            self._bus.notify("calibration.failed", reason=reason, **fields)
        self._bus.notify("calibration.stopped")  # sent last, or PsychoPy would treat it as an abort
