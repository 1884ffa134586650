"""Gaze in the formats of other tools, written in bounded memory. docs/gaze-files.md is the manual."""
