"""Reads camera files of every format as libcaer packets, with the origin top left and 1 = ON."""
