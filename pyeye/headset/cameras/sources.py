"""Makes the keeper for a `source`. Nothing here waits for a device."""

import re
import sys
from collections.abc import Sequence

from pyeye.config.camera import CameraConfig
from pyeye.errors import InputError
from pyeye.headset.cameras.devices import Devices
from pyeye.headset.cameras.keeper import Keeper, Slot
from pyeye.headset.cameras.playback import Injected, Replay, Simulated


def keeper_for(camera: CameraConfig, slots: Sequence[Slot]) -> Keeper:
    kind, _, rest = camera.source.partition(":")
    if camera.source == "sim":
        return Simulated(slots, camera)
    if kind == "inject":
        if not (size := re.fullmatch(r"(\d{1,4})x(\d{1,4})", rest)):
            raise InputError(f"the source {camera.source!r} has no size; write it as inject:346x260")
        return Injected(slots, (int(size[1]), int(size[2])))
    if camera.source != "davis" and kind != "edvs":
        return Replay(slots, camera.source)
    if sys.platform == "win32":
        raise InputError("cameras need Linux or macOS; here the source can be `sim` or a recording")
    return _edvs(camera, rest.split(","), slots) if kind == "edvs" else _davis(camera, slots)


def _davis(camera: CameraConfig, slots: Sequence[Slot]) -> Keeper:
    from pyeye.headset.cameras.davis import Davis

    if len(slots) > 1 and not camera.serials:
        raise InputError(
            "two cameras could swap eyes at each start; give the camera's `serials` in the order of `eyes`"
        )
    return Devices(slots, lambda index, slot: Davis(camera, index, slot), Davis.synchronise)


def _edvs(camera: CameraConfig, ports: Sequence[str], slots: Sequence[Slot]) -> Keeper:
    from pyeye.headset.cameras.edvs import Edvs

    ports = [port.strip() for port in ports]
    if not all(ports) or not len(set(ports)) == len(ports) == len(slots):
        example = "edvs:/dev/ttyUSB0" + ",/dev/ttyUSB1" * (len(slots) - 1)
        raise InputError(f"the source {camera.source!r} needs one port for each of `eyes`; write it as {example}")
    # Ports are left then right, in whichever order the eyes are named.
    by_eye = dict(zip(sorted(slot.eye for slot in slots), ports, strict=True))
    return Devices(slots, lambda _, slot: Edvs(camera, by_eye[slot.eye], slot))
