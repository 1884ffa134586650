"""The connection to a headset, behind `pyeye.connect`. docs/client.md is the manual."""
