"""Offline work on camera recordings: tracking to files, plots and evaluation."""
