"""Runs PsychoPy's Pupil Core tracker against the port given, and prints a sample.

ioHub's server needs a display, so this polls the tracker in its place, and a stand-in display keeps pixels as they are.
"""

import json
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import yaml
from psychopy.iohub.constants import EyeTrackerConstants
from psychopy_eyetracker_pupil_labs.pupil_labs import pupil_core

(config,) = yaml.safe_load(Path(pupil_core.__file__).with_name("default_eyetracker.yaml").read_text()).values()
config["runtime_settings"]["pupil_remote"] |= {"port": int(sys.argv[1]), "timeout_ms": 30_000}
config["runtime_settings"]["pupil_capture_recording"]["location"] = "experiment"
pupil_core.EyeTracker._iohub_server = SimpleNamespace(processDeviceEvents=lambda: None)
pupil_core.EyeTracker._display_device = SimpleNamespace(
    getPixelResolution=lambda: (1920, 1080), getIndex=lambda: 0, _pixel2DisplayCoord=lambda x, y, index: (x, y)
)
tracker = pupil_core.EyeTracker(dconfig=config)
if "calibrate" in sys.argv:
    assert tracker.runSetupProcedure() == EyeTrackerConstants.EYETRACKER_OK
tracker.setRecordingState(True)
while len(tracker._getNativeEventBuffer()) < 20:
    tracker._poll()
    time.sleep(config["device_timer"]["interval"])
tracker.send_event("stimulus")
sample = dict(zip(pupil_core.MonocularEyeSampleEvent.CLASS_ATTRIBUTE_NAMES, tracker.getLastSample(), strict=True))
time.sleep(0.2)  # the event and the stop go by different sockets
tracker.setRecordingState(False)
print(json.dumps(sample | {"is_left_eye": sample["eye"] == EyeTrackerConstants.LEFT_EYE}))
