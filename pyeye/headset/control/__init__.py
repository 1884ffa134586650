"""Handles the requests that change a headset: markers, wearers, calibration, recentring and raw recording."""
