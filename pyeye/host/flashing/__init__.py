"""Installs, configures and upgrades pyeye on a headset over ssh. See docs/build.md."""
