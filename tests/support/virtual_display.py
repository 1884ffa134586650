"""An X display in memory, on which PsychoPy opens a real window and draws with OpenGL in software."""

import os
import subprocess
from contextlib import contextmanager

SIZE = (960, 540)


@contextmanager
def virtual_display():
    """Yields the variables for a program that is to use it. It has no vertical blank, so a flip does not wait."""
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", f"{SIZE[0]}x{SIZE[1]}x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            number = server.stdout.readline().strip()
            assert number, "Xvfb did not start"
            # Mesa would otherwise draw on every core, and starve the simulator.
            yield {"DISPLAY": f":{number}", "LP_NUM_THREADS": "0", "XAUTHORITY": os.devnull}
        finally:
            server.terminate()
