"""Makes the thread for the config's `source`, and loads only the code that it needs. No device is touched here."""

import re
import sys
from collections.abc import Sequence

from pyeye.config.camera import CameraConfig
from pyeye.drivers import driver_for
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.errors import InputError
from pyeye.headset.cameras.devices import Devices
from pyeye.headset.cameras.source_thread import SourceThread


def source_thread_for(config: CameraConfig, cameras: Sequence[EyeCamera]) -> SourceThread:
    if driver := driver_for(config.source):
        if sys.platform == "win32":
            raise InputError("cameras need Linux or macOS; here the source can be `sim` or a recording")
        return Devices(cameras, driver, config)
    if config.source == "sim":
        from pyeye.headset.cameras.simulated import Simulated

        return Simulated(cameras, config)
    if config.source.partition(":")[0] == "inject":
        from pyeye.headset.cameras.injected import Injected

        if not (size := re.fullmatch(r"inject:(\d{1,4})x(\d{1,4})", config.source)):
            raise InputError(f"the source {config.source!r} has no size; write it as inject:346x260")
        return Injected(cameras, (int(size[1]), int(size[2])))
    from pyeye.headset.cameras.replay import Replay

    return Replay(cameras, config.source)
