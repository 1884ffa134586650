"""The code that runs on the host, the computer that receives gaze. It never imports `pyeye.headset`."""
