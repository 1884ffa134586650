"""Reads another tracker's table of one eye's time, x and y as samples, given its columns and units."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyeye.calibration.screen import Screen
from pyeye.errors import InputError
from pyeye.recordings.columns import TIME_NAME, ColumnsError, known_columns, unit_in, unit_in_comments
from pyeye.recordings.options import MICROSECONDS_IN
from pyeye.recordings.stream import MAX_TIME_US
from pyeye.recordings.text_rows import TableKind, TextRows
from pyeye.samples import Eye, Floats, Samples, Source, State, lost_samples

GAZE_UNITS = {"deg": "deg|degs|degrees?|dva", "rad": "rad|radians?", "px": "px|pix|pixels?", "fraction": "fraction"}
MAX_LINE_CHARACTERS = 1 << 14
_KEYS = ("t", "x", "y")
_NAMES = {
    "t": TIME_NAME,
    **{axis: re.compile(rf"(?:gaze)?(?:point|pos)?{axis}(?:{'|'.join(GAZE_UNITS.values())})?") for axis in "xy"},
}
_MAX_DEGREES = 180
_MAX_SCREENS_AWAY = 5
_MIN_CODE = 9999  # trackers mark a lost sample with a number beyond any pixel, such as -32768
_ASK_COLUMNS = "--columns TIME,X,Y (their names in the header, or an order such as _,t,x,y)"
_ASK_TIME_UNIT = f"--time-unit {'|'.join(MICROSECONDS_IN)}"
_ASK_GAZE_UNIT = f"--gaze-unit {'|'.join(GAZE_UNITS)}"


@dataclass(frozen=True)
class TableOptions:
    """What the user says of a table of gaze. `px_per_degree` takes the place of a screen."""

    eye: Eye | None = None
    columns: str | None = None
    time_unit: str | None = None
    gaze_unit: str | None = None
    screen: Screen | None = None
    px_per_degree: float | None = None


def has_gaze_header(path: Path) -> bool:
    """Whether it is a table whose header names a time, x and y, and no polarity."""
    try:
        names = TextRows(path, TableKind("sample", _KEYS, _identify, MAX_LINE_CHARACTERS)).names or ()
    except InputError:
        return False
    return set(_KEYS) <= set(_identify(names)) and "p" not in known_columns(names)


def _identify(names: Sequence[str]) -> list[str]:
    return known_columns(names, _NAMES)


class GazeTable:
    def __init__(self, path: Path, options: TableOptions, screen: Screen | None) -> None:
        self._path, self._eye, self._screen = path, options.eye or Eye.LEFT, screen
        self._px_per_degree = options.px_per_degree
        given = [name.strip().strip("\"'").casefold() for name in (options.columns or "").split(",")]
        order = given if set(given) <= {*_KEYS, "_"} else None
        if options.columns and (
            sorted(filter("_".__ne__, order)) != list(_KEYS) if order else len(given) != len(_KEYS)
        ):
            raise InputError(f"gaze has three columns, so {options.columns!r} will not do; give {_ASK_COLUMNS}")

        def identify(names: Sequence[str]) -> list[str]:
            if not options.columns or order:
                return _identify(names)
            key_of = dict(zip(given, _KEYS, strict=True))
            # A row of units under the header is added to the names in brackets.
            return [key_of.get(name) or key_of.get(name.rpartition(" (")[0], "_") for name in map(str.casefold, names)]

        try:
            self._text = text = TextRows(path, TableKind("sample", _KEYS, identify, MAX_LINE_CHARACTERS, has_gaps=True))
        except ColumnsError:
            raise InputError(
                f"{path} is not a gaze recording or a CSV from pyeye, and has no rows with plain numbers for time, "
                "x and y; name a file from `pyeye record` or `pyeye track`, or such a table"
            ) from None
        self._places = self._find_places(identify(text.names or ()), order, bool(options.columns))
        t, x, _ = (text.names[at] if text.names and at < len(text.names) else "" for at in self._places or (0, 0, 0))
        time_unit = options.time_unit or (self._places and unit_in(t)) or unit_in_comments(text.comments)
        gaze_unit = options.gaze_unit or (self._places and _gaze_unit_in(x))
        if not (self._places and time_unit and gaze_unit):
            known = {_ASK_COLUMNS: self._places, _ASK_TIME_UNIT: time_unit, _ASK_GAZE_UNIT: gaze_unit}
            raise InputError(
                f"{path} was not written by pyeye. A table of gaze needs columns of time, x and y (see --columns), and "
                f"their units; one of events is for `pyeye track`. For gaze, give "
                f"{' and '.join(ask for ask, value in known.items() if not value)}"
            )
        self._time_unit, self._gaze_unit = time_unit, gaze_unit
        self.is_on_a_screen = gaze_unit in ("px", "fraction")
        if self._px_per_degree and gaze_unit != "px":
            raise InputError(f"{path} has gaze in {gaze_unit}, so leave out --px-per-degree")
        if self.is_on_a_screen and not (screen or self._px_per_degree):
            raise InputError(
                f"{path} has gaze on a screen; give its pixels, its millimetres and its distance in millimetres, "
                "as in --screen 1920x1080,531x299,600"
            )

    def _find_places(self, named: list[str], order: list[str] | None, is_given: bool) -> tuple[int, ...]:
        """Empty if they are not known."""
        has_each = all(named.count(key) == 1 for key in _KEYS)
        places = tuple(map(named.index, _KEYS)) if has_each else ()
        if order:
            ordered = tuple(map(order.index, _KEYS))
            if max(ordered) >= self._text.count or (places and places != ordered):
                raise InputError(f"{self._path} does not have its columns in the order {','.join(order)}; check them")
            return ordered
        if is_given and not has_each:
            header = ", ".join(self._text.names or self._text.comments[-1:])[:300]
            raise InputError(f"{self._path} does not have each name of --columns once; its header is {header!r}")
        return places

    def samples(self) -> Iterator[Samples]:
        count = repeats = 0
        for rows in self._text.rows(self._places, lambda _: None):
            if not (valid := abs(rows[:, 0]) < MAX_TIME_US / MICROSECONDS_IN[self._time_unit]).all():
                raise InputError(
                    f"{self._path}, sample {count + valid.argmin() + 1}: expected a time in {self._time_unit}, "
                    f"got {rows[valid.argmin(), 0]:g}; fix that row, or check --time-unit"
                )
            samples = np.repeat(lost_samples([self._eye], 0), len(rows))
            samples["t"], samples["source"] = np.rint(rows[:, 0] * MICROSECONDS_IN[self._time_unit]), Source.FRAME
            count, repeats = count + len(rows), repeats + int((np.diff(samples["t"]) == 0).sum())
            if repeats > max(count // 3, 10):
                raise InputError(
                    f"{self._path}: many of its rows have the same time; check --time-unit, "
                    "and keep one eye's rows with times that are not rounded"
                )
            gaze = self._degrees(rows[:, 1:])
            is_tracked = np.isfinite(gaze).all(axis=1)
            for name, values in ("gaze_x", gaze[:, 0]), ("gaze_y", gaze[:, 1]), ("confidence", 1):
                samples[name] = np.where(is_tracked, values, samples[name])
            samples["state"][is_tracked] = State.TRACKING
            yield samples

    def _degrees(self, places: Floats) -> Floats:
        """NaN where the table has no value, or one that trackers write for none."""
        if not self.is_on_a_screen:
            limit = _MAX_DEGREES if self._gaze_unit == "deg" else np.pi
            is_pixel = ((abs(places) > limit) & (abs(places) < _MIN_CODE)).any(axis=1)
            if np.mean(is_pixel) > 0.25:
                example = abs(places[is_pixel][0]).max()
                raise InputError(
                    f"{self._path}: a gaze of {example:g} cannot be in {self._gaze_unit}; check --gaze-unit"
                )
            return np.asarray(np.where(abs(places) <= limit, places, np.nan) * (_MAX_DEGREES / limit))
        is_code = (places == 0).all(axis=1) | (places == -1).all(axis=1)
        size = (self._screen.width_px, self._screen.height_px) if self._screen else (1920, 1080)
        scale = size if self._gaze_unit == "fraction" else (1, 1)
        is_near = (abs(places) <= _MAX_SCREENS_AWAY * np.divide(size, scale)).all(axis=1)
        if self._gaze_unit == "fraction" and np.mean(~is_near & (abs(places) < _MIN_CODE).all(axis=1)) > 0.25:
            raise InputError(f"{self._path}: its gaze is far outside 0 to 1; check --gaze-unit")
        x, y = (np.where((is_near & ~is_code)[:, None], places, np.nan) * scale).T
        if self._px_per_degree:
            return np.column_stack([x / self._px_per_degree, -y / self._px_per_degree])
        assert self._screen
        return np.column_stack(self._screen.to_angles(x, y))


def _gaze_unit_in(name: str) -> str | None:
    words = re.findall(r"[^\W_]+", name.casefold().replace("\N{DEGREE SIGN}", " deg"))
    return next((unit for unit, forms in GAZE_UNITS.items() for word in words if re.fullmatch(forms, word)), None)
