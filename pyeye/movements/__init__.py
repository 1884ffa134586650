"""Fixations, saccades and pursuit: labels as they happen, and a table of the finished ones."""

from pyeye.movements.detector import Movements
from pyeye.movements.table import TABLE_DTYPE, Kind, MovementTable

__all__ = ["TABLE_DTYPE", "Kind", "MovementTable", "Movements"]
