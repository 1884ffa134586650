"""Event-camera eye tracking beyond 10,000 Hz. The names in `__all__` are public; all else is private."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyeye.calibration import Calibration
    from pyeye.calibration.directions import gaze_vector
    from pyeye.calibration.screen import Screen
    from pyeye.errors import HeadsetError
    from pyeye.host.client.headset import connect
    from pyeye.host.gaze_files import read_gaze
    from pyeye.movements import Movements
    from pyeye.movements.smoothing import smooth
    from pyeye.recordings.formats import open_recording as open
    from pyeye.samples import Eye, Movement, Source, State
    from pyeye.tracking.settings import Settings
    from pyeye.tracking.tracker import Tracker

__all__ = [
    "Calibration",
    "Eye",
    "HeadsetError",
    "Movement",
    "Movements",
    "Screen",
    "Settings",
    "Source",
    "State",
    "Tracker",
    "connect",
    "gaze_vector",
    "open",
    "read_gaze",
    "smooth",
]

# Loaded on first use, so that the command line starts without numpy.
_MODULES = {
    "Calibration": "calibration",
    "Eye": "samples",
    "HeadsetError": "errors",
    "Movement": "samples",
    "Movements": "movements",
    "Screen": "calibration.screen",
    "Settings": "tracking.settings",
    "Source": "samples",
    "State": "samples",
    "Tracker": "tracking.tracker",
    "connect": "host.client.headset",
    "gaze_vector": "calibration.directions",
    "open": "recordings.formats",
    "read_gaze": "host.gaze_files",
    "smooth": "movements.smoothing",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'pyeye' has no attribute {name!r}")
        if find_spec("pyeye._native") is None:
            raise ImportError(
                f"Python found pyeye's unbuilt source in {__path__[0]}; "
                "move your program to another folder, or build it there with `pip install -e '.[host]'`"
            )
        module = import_module(f"pyeye.{_MODULES[name]}")
        value = globals()[name] = getattr(module, "open_recording" if name == "open" else name)
        return value


def __dir__() -> list[str]:
    return __all__
