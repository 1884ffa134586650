"""The tracker's Python interface: its settings, the orientation of its picture, and `Tracker`."""
