"""The source that plays the simulator, whose wearer looks at the targets that are shown, and otherwise where told."""

import math
from collections.abc import Sequence

from pyeye.calibration.directions import MAX_PITCH, MAX_YAW
from pyeye.config.camera import CameraConfig
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.headset.cameras.playback import Playable, Playback
from pyeye.samples import Eye
from pyeye.simulation import Simulation
from pyeye.simulation.protocols import MAX_SECONDS


class Simulated(Playback):
    def __init__(self, cameras: Sequence[EyeCamera], config: CameraConfig) -> None:
        self._config = config
        self._target: tuple[float, float] | None = None
        self._told: tuple[float, float] | None = None
        super().__init__(cameras)

    def load(self) -> Sequence[Playable]:
        seed, sensor, protocol = self._config.seed, self._config.sensor, self._config.protocol
        seconds = MAX_SECONDS if protocol in ("free", "fixation") else None
        self._simulations = [Simulation(seed, sensor, protocol, seconds, camera.eye) for camera in self.cameras]
        self._shown: tuple[float, float] | None = None
        return self._simulations

    def before_reading(self) -> None:
        # Both eyes must get the target at the same simulated time, or they would look at different points.
        target = self._target or self._told
        if target != self._shown and len({each.progress for each in self._simulations}) == 1:
            self._shown = target
            for simulation in self._simulations:
                if target:
                    simulation.look_at(*target)
                elif self._config.protocol == "free":
                    simulation.look_around()
                else:
                    simulation.look_at(0, 0)

    def show_target(self, yaw: float | None, pitch: float | None) -> None:
        """The wearer looks there, as far as an eye turns, until it is called with None."""
        if yaw is None or pitch is None or not math.isfinite(yaw + pitch):
            self._target = None
        else:
            self._target = (min(max(yaw, -MAX_YAW), MAX_YAW), min(max(pitch, -MAX_PITCH), MAX_PITCH))

    def look_at(self, direction: tuple[float, float] | None) -> None:
        self._told = direction

    def simulation(self, eye: Eye) -> Simulation:
        """It may last an hour, so ask for `truth(seconds)`. That is in the sensor's own time."""
        return next(each for each in self._simulations if each.eye == eye)
