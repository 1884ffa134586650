"""The thread that opens, starts and stops a source, so that the event loop never waits for a device."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence

from pyeye.drivers.driver import Intervals, Keys
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.errors import InputError

MIN_RETRY_S = 0.25
MAX_RETRY_S = 4.0  # the longest that someone who plugs a camera in has to wait
HUNG_S = 30.0  # opening two cameras takes a few seconds at worst


class SourceThread(ABC):
    """Callers set `idle` and `intervals` and call `notify`; `run` applies them."""

    def __init__(self, cameras: Sequence[EyeCamera]) -> None:
        self.cameras = cameras
        self.idle = True
        self.intervals = Intervals()
        self.closing = False
        self._changed = threading.Event()
        self._busy_since: float | None = None
        self._thread = threading.Thread(target=self.run, name="pyeye-cameras", daemon=True)

    @abstractmethod
    def run(self) -> None:
        """Runs until `closing`, and spends its spare time in `wait`."""

    def start(self) -> None:
        self._thread.start()

    def notify(self) -> None:
        self._changed.set()

    def wait(self, seconds: float | None) -> None:
        """Returns early after `notify`."""
        self._busy_since = None
        if self._changed.wait(seconds):
            self._changed.clear()
        self._busy_since = time.monotonic()

    def show_target(self, yaw: float | None, pitch: float | None) -> None:  # noqa: B027
        """Only the simulator uses the target's position."""

    def look_at(self, direction: tuple[float, float] | None) -> None:
        raise InputError("only a simulated wearer can be told where to look; serve with `--source sim`")

    def set_keys(self, camera: EyeCamera, keys: Keys) -> None:  # noqa: B027
        """Only real cameras have an exposure and thresholds to change."""

    def has_applied_keys(self) -> bool:
        """Whether every open camera has the keys that were last set."""
        return True

    def is_running(self) -> bool:
        return self._thread.is_alive()

    def is_alive(self) -> bool:
        since = self._busy_since
        return self.is_running() and (since is None or time.monotonic() - since < HUNG_S)

    def close(self) -> None:
        self.closing = True
        self.notify()
        if self.is_running():
            self._thread.join(HUNG_S)
