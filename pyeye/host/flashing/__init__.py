"""Sets up and looks after a headset over ssh. docs/flashing.md is the manual."""
