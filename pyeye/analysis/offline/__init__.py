"""Tracking recordings from file to file, as `pyeye track` does."""
