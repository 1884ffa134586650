"""What runs on the computer that uses the gaze. It never imports `pyeye.headset`."""
