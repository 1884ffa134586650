"""The source that takes packets from the same process, for benchmarks and tests."""

from collections.abc import Sequence

from pyeye import _native
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.headset.cameras.source_thread import SourceThread
from pyeye.samples import Eye


class Injected(SourceThread):
    def __init__(self, cameras: Sequence[EyeCamera], size: tuple[int, int]) -> None:
        super().__init__(cameras)
        self._queues = {camera.eye: _native.Queue(camera.channel) for camera in cameras}
        for camera in cameras:
            camera.set_size(*size)
            camera.state, camera.synchronised = "idle", len(cameras) > 1 or None

    def inject(self, eye: Eye, packets: bytes) -> None:
        """Whole packets arrive now, as if from a camera."""
        self._queues[eye].push(packets)

    def run(self) -> None:
        while not self.closing:
            for camera in self.cameras:
                if self.idle:
                    camera.channel.stop()
                    camera.set_state("idle")
                elif camera.state != "running":
                    camera.start(self._queues[camera.eye].source())
                    camera.set_state("running")
            self.wait(None)
