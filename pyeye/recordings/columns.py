"""Identifies a table's t, x, y and p columns and its time unit, from its header, its values or the user's options."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyeye.errors import InputError
from pyeye.recordings.options import COLUMNS
from pyeye.samples import Floats

_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|milliseconds?",
    "us": "[uμ]s|[uμ]secs?|microseconds?",
    "ns": "ns|nsecs?|nanoseconds?",
}
_ANY_UNIT = "|".join(f"(?P<{unit}>{spellings})" for unit, spellings in _UNITS.items())
# Matched against a name with all but its letters and digits removed. `ts` is a timestamp, not t in seconds.
_NAMES = {
    "t": re.compile(rf"(?:timestamps?|times?|ts|t)(?:in)?(?:{_ANY_UNIT})?"),
    "x": re.compile(r"(?:xs?|col|column)(?:pos|coord|addr)?(?:px|pixels?)?"),
    "y": re.compile(r"(?:ys?|row)(?:pos|coord|addr)?(?:px|pixels?)?"),
    "p": re.compile(r"(?:ps?|pol|polarity|polarities|on|sign)(?:01|11)?"),
}
_UNIX_SECONDS = (1e9, 4e9)  # 2001 to 2096


class Layout(NamedTuple):
    places: tuple[int, ...]  # of t, x, y and p
    time_unit: str | None


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def known_columns(names: Sequence[str]) -> list[str]:
    """For each name one of t, x, y and p, or `_`."""
    return [next((key for key, pattern in _NAMES.items() if pattern.fullmatch(_plain(name))), "_") for name in names]


def find_layout(path: Path, count: int, names: Sequence[str] | None, given: Sequence[str] | None) -> Layout:
    """Of `count` columns: as `given` by the user, else by the header's `names`, else t x y p."""
    order = given or (known_columns(names) if names else COLUMNS)
    if names and not given and any(order.count(key) != 1 for key in COLUMNS):
        raise InputError(
            f"{path}: the header {' '.join(names)[:80]!r} does not name each of t, x, y and p once; "
            "give the order with --columns, such as --columns t,x,y,p"
        )
    places = tuple(order.index(key) for key in COLUMNS)
    if max(places) >= count or (count != len(order) and not names):
        raise InputError(
            f"{path} has {count} columns where {','.join(order)} was expected; "
            "it needs t, x, y and p, and --columns gives their order, with _ for a column to skip"
        )
    return Layout(places, _unit_in(names[places[0]]) if names and places[0] < len(names) else None)


def _unit_in(name: str) -> str | None:
    match = _NAMES["t"].fullmatch(_plain(name))
    if match and match.lastgroup:
        return match.lastgroup
    words = re.findall(r"[^\W_]+", name.casefold())
    match = re.fullmatch(_ANY_UNIT, words[-1]) if len(words) > 1 else None
    return match.lastgroup if match else None


def guess_time_unit(path: Path, times: Floats) -> str:
    """Whole numbers are microseconds, and numbers with over three decimals seconds. Unix times go by magnitude."""
    typical = float(np.median(times))
    if _UNIX_SECONDS[0] <= typical / 1e9 < _UNIX_SECONDS[1]:
        return "ns"
    if (times == np.rint(times)).all():
        return "us"
    thousandths = times * 1e3
    # The margin is for the noise that floating point leaves in the last digits.
    finer = abs(thousandths - np.rint(thousandths)) > 1e-4 + 4 * np.spacing(thousandths)
    if _UNIX_SECONDS[0] <= typical < _UNIX_SECONDS[1] or (finer.any() and typical < _UNIX_SECONDS[0]):
        return "s"
    raise ambiguous_unit(path, times)


def ambiguous_unit(path: Path, times: Floats) -> InputError:
    example = times[times != np.rint(times)][0]
    return InputError(f"{path}: the unit of a time such as {example} is unclear; give it with --time-unit s, ms or us")
