"""Gaze recordings, which docs/gaze-files.md describes."""

from pyeye.host.recording.recorder import Recorder, Summary

__all__ = ["Recorder", "Summary"]
