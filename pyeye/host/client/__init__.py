"""The client behind `pyeye.connect`. See docs/api.md."""
