"""What the server of `forked.py` imports."""

import gc
import os
from importlib import import_module

from pyeye.cli import COMMANDS

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command sets it
for name in (*(f"pyeye.cli.{command}" for command in COMMANDS), "matplotlib.figure", "matplotlib.backends.backend_agg"):
    import_module(name)
gc.freeze()
