"""Republishes a headset's samples in other programs' protocols. See docs/bridges.md."""
