"""The thread that looks after a source, and what it knows of each eye's camera."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyeye import _native
from pyeye.camera_status import CameraState
from pyeye.errors import InputError
from pyeye.orientation import Orientation
from pyeye.samples import Eye

FIRST_RETRY_S = 0.25
LAST_RETRY_S = 4.0  # the longest that someone who plugs a camera in has to wait
STUCK_S = 30.0  # opening two cameras takes a few seconds at worst

log = logging.getLogger(__name__)
log.addHandler(logging.NullHandler())  # only the service logs; other commands report the problem themselves


class Pace(NamedTuple):
    frame_interval_us: int | None = 40_000  # None for no frames
    packet_interval_us: int = 1000


@dataclass
class Slot:
    """One eye's camera. Only the keeper's thread changes it."""

    eye: Eye
    orientation: Orientation
    channel: _native.EyeChannel
    announce: Callable[[], None]
    state: CameraState = "opening"
    problem: str | None = None
    size: tuple[int, int] | None = None  # of the upright picture
    serial: str | None = None
    synchronised: bool | None = None
    reopenings: int = 0
    events_lost: int = 0  # inside the camera
    skipped_bytes: int = 0  # on a serial line
    advice: tuple[str, ...] = ()

    def become(self, state: CameraState, problem: str | None = None) -> None:
        if (state, problem) != (self.state, self.problem):
            if problem:
                log.warning("%s camera: %s", self.eye.name.lower(), problem)
            self.problem, self.state = problem, state
            self.announce()

    def set_size(self, width: int, height: int) -> None:
        """Takes the sensor's own size."""
        size = self.orientation.size(width, height)
        try:
            self.channel.check_size(width, height)
        except ValueError as error:
            raise InputError(f"{error}; change that setting to suit the {size[0]}x{size[1]} picture") from None
        self.size = size

    def start(self, source: _native.PacketSource) -> None:
        assert self.size
        self.channel.start(source, *self.orientation.size(*self.size), bool(self.synchronised))


class Keeper(ABC):
    """Callers only note their wishes; `keep` carries them out."""

    def __init__(self, slots: Sequence[Slot]) -> None:
        self.slots = slots
        self.idle = True
        self.pace = Pace()
        self.closing = False
        self._changed = threading.Event()
        self._busy_since: float | None = None
        self._thread = threading.Thread(target=self.keep, name="pyeye-cameras", daemon=True)

    @abstractmethod
    def keep(self) -> None:
        """Runs until `closing`, and spends its spare time in `wait`."""

    def begin(self) -> None:
        self._thread.start()

    def notify(self) -> None:
        self._changed.set()

    def wait(self, seconds: float | None) -> None:
        """Returns early if a wish has changed."""
        self._busy_since = None
        if self._changed.wait(seconds):
            self._changed.clear()
        self._busy_since = time.monotonic()

    def is_running(self) -> bool:
        return self._thread.is_alive()

    def is_alive(self) -> bool:
        since = self._busy_since
        return self.is_running() and (since is None or time.monotonic() - since < STUCK_S)

    def close(self) -> None:
        self.closing = True
        self.notify()
        if self.is_running():
            self._thread.join(STUCK_S)
