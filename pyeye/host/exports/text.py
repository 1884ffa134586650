"""Formats columns of numbers as lines of text with Arrow, and escapes markers so that they can go among those lines."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyeye.host.gaze_files.schema import arrow, compute

Column: TypeAlias = Any
_DIGITS = 19  # of an int64
_MAX_MAGNITUDE = 1e18


def scaled(whole: NDArray[Any], places: int, missing: NDArray[np.bool_] | None = None) -> Column:
    """Formats integers divided by 10**places, without rounding."""
    decimals = arrow.array(np.ascontiguousarray(whole, np.int64), mask=missing).cast(arrow.decimal128(_DIGITS, 0))
    return decimals.view(arrow.decimal128(_DIGITS, places)).cast(arrow.string())


def fixed(values: NDArray[Any], places: int, absent: str) -> Column:
    whole = np.rint(values.astype(float) * 10**places)
    missing = ~(abs(whole) < _MAX_MAGNITUDE)
    return scaled(np.where(missing, 0, whole), places, missing).fill_null(absent)


def lines(columns: Sequence[Column | str], separator: str, between: Iterable[tuple[int, str]] = ()) -> bytes:
    """A line for each row, and each line of `between` before the row that it names."""
    rows = compute.binary_join_element_wise(compute.binary_join_element_wise(*columns, separator), "", "\n")
    starts, text = np.frombuffer(rows.buffers()[1], np.int32, len(rows) + 1), rows.buffers()[2].to_pybytes()
    parts, done = [], 0
    for index, line in sorted(between, key=lambda item: item[0]):
        parts += [text[starts[done] : starts[index]], f"{line}\n".encode()]
        done = index
    return b"".join([*parts, text[starts[done] : starts[-1]]])


def percent_escaped(text: str, special: str, reversible: bool = True) -> str:
    """Escapes text to one printable line; `urllib.parse.unquote` reverses it. `special` matches more to escape.

    Unless it must be `reversible`, percent signs and spaces that a reader would trim stay as they are.
    """

    def escape(found: str) -> str:
        return "".join(f"%{byte:02X}" for byte in found.encode())

    ambiguous = r"%(?=[0-9A-Fa-f]{2})|^ | \Z|(?<= ) |" if reversible else ""
    text = re.sub(ambiguous + special, lambda match: escape(match[0]), text)
    return "".join(character if character.isprintable() else escape(character) for character in text)
