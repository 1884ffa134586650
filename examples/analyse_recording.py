"""Prints the mean gaze in the half second after each marker: python analyse_recording.py FILE"""

import sys

import numpy as np

import pyeye

recording = pyeye.read_gaze(sys.argv[1])
samples = recording.samples[recording.samples["eye"] == recording.samples["eye"][0]]
for t, text in recording.markers:
    # Samples are denser in saccades, so resample at even times before averaging.
    held = samples[(np.searchsorted(samples["t"], np.arange(t, t + 500_000, 1000), "right") - 1).clip(0)]
    print(f"{text}: {np.nanmean(held['gaze_x']):+.1f} right, {np.nanmean(held['gaze_y']):+.1f} up")
