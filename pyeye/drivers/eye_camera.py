"""The state of one eye's camera: its tracking thread's channel, and what its driver reports."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from pyeye import _native
from pyeye.calibration.orientation import Orientation
from pyeye.errors import InputError
from pyeye.samples import Eye
from pyeye.tracking.settings import Settings
from pyeye.wire.status import CameraState

log = logging.getLogger(__name__)
log.addHandler(logging.NullHandler())  # only the service logs; other commands report the problem themselves


@dataclass
class EyeCamera:
    """Only the source's thread changes it, except for `orientation` and `settings`."""

    eye: Eye
    configured_orientation: Orientation  # the config's `roi` is in this picture
    orientation: Orientation
    settings: Settings
    channel: _native.EyeChannel
    notify: Callable[[], None]
    state: CameraState = "opening"
    problem: str | None = None
    sensor_size: tuple[int, int] | None = None
    serial: str | None = None
    synchronised: bool | None = None
    reopenings: int = 0
    events_lost: int = 0  # inside the camera
    skipped_bytes: int = 0  # on a serial line
    buffers_lost: int = 0  # of a camera that delivers whole buffers
    delivery_period_us: float | None = None  # from one of those to the next
    advice: tuple[str, ...] = ()

    @property
    def size(self) -> tuple[int, int] | None:
        """Of the upright picture."""
        return self.sensor_size and self.orientation.size(*self.sensor_size)

    def set_state(self, state: CameraState, problem: str | None = None) -> None:
        if (state, problem) != (self.state, self.problem):
            if problem:
                log.warning("%s camera: %s", self.eye.name.lower(), problem)
            self.problem, self.state = problem, state
            self.notify()

    def set_size(self, width: int, height: int) -> None:
        """Takes the sensor's own size."""
        size = self.orientation.size(width, height)
        try:
            self.channel.check_size(width, height)
        except ValueError as error:
            raise InputError(f"{error}; change that setting to suit the {size[0]}x{size[1]} picture") from None
        self.sensor_size = (width, height)

    def start(self, source: _native.PacketSource) -> None:
        assert self.sensor_size
        self.channel.start(source, *self.sensor_size, bool(self.synchronised))
