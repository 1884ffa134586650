"""Exports gaze to other tools' formats, in bounded memory. See docs/analyse.md."""
