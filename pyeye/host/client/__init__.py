"""The client behind `pyeye.connect`. See docs/client.md."""
