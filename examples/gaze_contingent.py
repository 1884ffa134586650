"""Acts, and marks the moment, whenever gaze crosses to the screen's other half: python gaze_contingent.py HEADSET"""

import sys

import pyeye

with pyeye.connect(sys.argv[1], latest=True) as headset:
    screen, shown = (headset.calibration() or sys.exit("Run `pyeye calibrate` first.")).screen, None
    for now in (gaze[-1] for gaze in headset.gaze() if gaze[-1]["eyes"]):
        x, y = screen.to_pixels(now["gaze_x"], now["gaze_y"])
        if (side := "left" if x < screen.width_px / 2 else "right") != shown:
            print(shown := side, f"at {x:.0f}, {y:.0f}", flush=True)  # draw here
            headset.mark(f"showed {side}")
