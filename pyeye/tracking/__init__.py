"""The tracker as Python sees it: its settings, the orientation of its picture, and `Tracker`."""
