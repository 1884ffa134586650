"""Camera files of every format, read as libcaer packets with the origin top left and 1 = ON."""
