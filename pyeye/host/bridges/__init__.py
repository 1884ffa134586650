"""A headset's samples in other programs' protocols. docs/bridges.md is the manual."""
