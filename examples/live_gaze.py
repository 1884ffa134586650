"""Prints where the wearer looks, ten times a second: python live_gaze.py HEADSET"""

import sys

import pyeye

with pyeye.connect(sys.argv[1], rate_hz=10) as headset:
    for gaze in headset.gaze():
        now = gaze[-1]
        print(f"{now['gaze_x']:+6.1f} right {now['gaze_y']:+6.1f} up" if now["eyes"] else "no gaze", flush=True)
