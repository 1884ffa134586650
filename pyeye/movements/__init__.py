"""Classifies gaze as fixation, saccade or pursuit: a label for each sample, and a table of finished movements."""

from pyeye.movements.detector import Movements
from pyeye.movements.table import TABLE_DTYPE, Kind, MovementTable

__all__ = ["TABLE_DTYPE", "Kind", "MovementTable", "Movements"]
