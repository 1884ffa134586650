"""The source that plays a recording."""

from collections.abc import Sequence

from pyeye.calibration.orientation import Orientation
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.errors import InputError, cause_of
from pyeye.headset.cameras.playback import Playable, Playback
from pyeye.recordings.formats import open_recording


class Replay(Playback):
    def __init__(self, cameras: Sequence[EyeCamera], path: str) -> None:
        self._path = path
        super().__init__(cameras)

    def load(self) -> Sequence[Playable]:
        try:
            recordings = [open_recording(self._path, eye=camera.eye) for camera in self.cameras]
        except OSError as error:
            raise InputError(f"{self._path} cannot be read ({cause_of(error)}); check its permissions") from None
        is_turned = any(camera.configured_orientation != Orientation() for camera in self.cameras)
        if recordings[0].was_reoriented and is_turned:
            raise InputError(
                f"{self._path} was already rotated by the headset; "
                "play it with a config that has no rotation, flips or invert_polarity"
            )
        return recordings
