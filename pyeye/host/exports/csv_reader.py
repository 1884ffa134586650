"""Reads samples and markers from a CSV that pyeye wrote or a spreadsheet saved again. Arrow parses it in blocks."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from pyeye.errors import InputError, import_extra
from pyeye.host.exports.text import Column
from pyeye.host.gaze_files.schema import FIELDS, arrow, compute
from pyeye.recordings.columns import known_columns, unit_in
from pyeye.recordings.options import MICROSECONDS_IN
from pyeye.recordings.unpacking import Unpacked
from pyeye.samples import SAMPLE_DTYPE, Eye, Floats, Samples, lost_samples
from pyeye.samples.csv import unguard_formulas
from pyeye.samples.markers import Marker

arrow_csv: Any = import_extra("pyarrow.csv", "reading a CSV")

BLOCK_CHARACTERS = 1 << 20
MAX_LINE_CHARACTERS = 1 << 14
MAX_TITLE_LINES = 50
_REQUIRED = ("t", "eye", "state")
_BLANKS = " \t\N{NO-BREAK SPACE}\ufeff\u200b\x1a"
_NO_VALUE = ["", "nan", "na", "n/a", "#n/a", "#num!", "null", "none"]
_MAX_EXACT_INTEGER = 2**53  # integers are parsed as float64


def has_own_header(path: Path) -> bool:
    """Whether it names t, eye and state, as no table of events or of another tracker's gaze does."""
    with Unpacked(path).text(newline="") as file:
        return _find_header(file) is not None


def _find_header(file: TextIO) -> tuple[str, list[str], str | None] | None:
    """The delimiter, the names, and the unit in the name of the time."""
    for _ in range(MAX_TITLE_LINES):
        line = file.readline(MAX_LINE_CHARACTERS).rstrip("\r\n")
        for delimiter in ",;\t|":
            names = [re.sub(r"[\s-]+", "_", cell.strip(f"{_BLANKS}\"'#").lower()) for cell in line.split(delimiter)]
            unit = None
            if "t" not in names and "gaze_x" in names and "t" in (keys := known_columns(names)):
                unit, names[keys.index("t")] = unit_in(names[keys.index("t")]), "t"
            if set(_REQUIRED) <= set(names):
                return delimiter, names, unit
    return None


class CsvReader:
    """`markers` is complete once `samples` has run to its end. Without `time_unit`, it is the header's, or µs."""

    def __init__(self, path: Path, time_unit: str | None = None) -> None:
        self._path, self.time_unit = path, time_unit
        self.markers: list[Marker] = []
        self._is_first_pass = True
        self._decimal_mark: str | None = None
        with Unpacked(path).text(newline="") as file:
            self._read_header(file)
        self.has_source = "source" in self._indices

    def samples(self) -> Iterator[Samples]:
        content = Unpacked(self._path)
        with content.text(newline="") as file:
            _find_header(file)
            while block := file.read(BLOCK_CHARACTERS):
                block += file.readline(MAX_LINE_CHARACTERS)
                if len(block) - max(block.rfind("\n"), block.rfind("\r")) > MAX_LINE_CHARACTERS:
                    raise InputError(
                        f"{self._path} has a line over the limit of {MAX_LINE_CHARACTERS:,} characters; "
                        "put one sample on each line"
                    )
                limit = len(block) + MAX_LINE_CHARACTERS
                while block.count('"') % 2 and len(block) < limit and (more := file.readline(MAX_LINE_CHARACTERS)):
                    block += more  # a quoted marker continues on the next line
                if content.is_cut_off and not block.endswith(("\r", "\n")):
                    block = block[: block.rfind("\n") + 1]
                if len(samples := self._convert(self._split(block))):
                    yield samples
        if content.is_cut_off and self._is_first_pass:
            warnings.warn(f"{self._path} is cut off; all before that is read", stacklevel=1)
        self._is_first_pass = False

    def _read_header(self, file: TextIO) -> None:
        if not (header := _find_header(file)):
            raise InputError(f"{self._path} has no header with t, eye and state; name a CSV from `pyeye track`")
        self._delimiter, names, unit = header
        if twice := [name for name in FIELDS if names.count(name) > 1]:
            raise InputError(f"{self._path} has two columns named {twice[0]}; remove one")
        if not ({"gaze_x", "gaze_y"} <= set(names) or {"pupil_x", "pupil_y"} <= set(names)):
            raise InputError(f"{self._path} needs columns gaze_x and gaze_y, or pupil_x and pupil_y")
        self._width, self.time_unit = len(names), self.time_unit or unit
        self._indices = {name: names.index(name) for name in (*FIELDS, "marker") if name in names}

    def _split(self, block: str) -> dict[str, Column]:
        numbers = [str(index) for index in range(self._width)]
        with suppress(arrow.ArrowInvalid):
            table = arrow_csv.read_csv(
                arrow.BufferReader(block.encode()),
                arrow_csv.ReadOptions(column_names=numbers, use_threads=False, block_size=8 * BLOCK_CHARACTERS),
                arrow_csv.ParseOptions(delimiter=self._delimiter, newlines_in_values=True),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(numbers, arrow.string())),
            )
            return {name: table[index].combine_chunks() for name, index in self._indices.items()}
        rows = list(self._ragged_rows(block))
        return {name: arrow.array([row[at] for row in rows], arrow.string()) for name, at in self._indices.items()}

    def _ragged_rows(self, block: str) -> Iterator[list[str]]:
        """The slow path, for a block with comments or rows of another width."""
        try:
            rows = list(csv.reader(io.StringIO(block, newline=""), delimiter=self._delimiter, skipinitialspace=True))
        except csv.Error:
            raise InputError(f"{self._path} is not a valid table; look for a stray quote") from None
        min_cells = 1 + max(index for name, index in self._indices.items() if name != "marker")
        for row in rows:
            if not "".join(row).strip(_BLANKS) or row[0].startswith("#"):
                continue
            if len(row) < min_cells and row is rows[-1] and not block.endswith(("\r", "\n")):
                if self._is_first_pass:
                    warnings.warn(f"{self._path} is cut off; its last line is left out", stacklevel=1)
            elif len(row) < min_cells or "".join(row[self._width :]).strip(_BLANKS):
                raise InputError(
                    f"{self._path}: expected {self._width} cells, got {len(row)} in "
                    f"{self._delimiter.join(row)[:60]!r}; fix or remove that line"
                )
            else:
                yield row + [""] * (self._width - len(row))

    def _convert(self, cells: dict[str, Column]) -> Samples:
        texts = cells.pop("marker", None)
        cells = {name: compute.utf8_trim(column, f"{_BLANKS}\"'") for name, column in cells.items()}
        skipped = compute.match_substring_regex(cells["t"], "^(?:[tT]$|# )")  # a repeated header, or a comment
        cells = {name: compute.if_else(skipped, "", column) for name, column in cells.items()}
        numbers = {name: self._numbers(name, column, cells) for name, column in cells.items()}
        if self.time_unit:
            for name in {"t", "landing_t"} & numbers.keys():
                numbers[name] = np.rint(numbers[name].clip(-1e100, 1e100) * MICROSECONDS_IN[self.time_unit])
        is_sample = ~np.isnan([column for name, column in numbers.items() if name != "t"]).all(axis=0)
        if texts is not None and self._is_first_pass:
            has_text = compute.not_equal(texts, "").to_numpy(zero_copy_only=False)
            for row in np.flatnonzero(np.isfinite(numbers["t"]) & (has_text | ~is_sample)):
                self.markers.append(Marker(int(numbers["t"][row]), unguard_formulas(texts[row].as_py())))
        samples = np.repeat(lost_samples([Eye.LEFT], 0), is_sample.sum())
        for name, column in numbers.items():
            if SAMPLE_DTYPE[name].kind == "f":
                wrong = abs(column) > np.finfo(SAMPLE_DTYPE[name]).max
            else:
                limits = np.iinfo(SAMPLE_DTYPE[name])
                wrong = ~(
                    (column >= max(limits.min, -_MAX_EXACT_INTEGER)) & (column <= min(limits.max, _MAX_EXACT_INTEGER))
                )
                wrong |= column != np.rint(column)
            if (wrong := wrong & is_sample).any():
                raise self._bad_cell(name, int(wrong.argmax()), cells)
            samples[name] = column[is_sample]
        return samples

    def _numbers(self, name: str, column: Column, cells: dict[str, Column]) -> Floats:
        if name == "t" and (row := _first_rounded(column)) is not None:
            raise InputError(
                f"{self._path}: a spreadsheet has rounded t to {column[row]}; "
                "export the original, or format that column as a number before saving"
            )
        if self._find_decimal_mark(cells) == ".":
            with suppress(arrow.ArrowInvalid):
                return _floats(compute.if_else(compute.equal(column, ""), None, column))
        column = self._normalise(column)
        with suppress(arrow.ArrowInvalid):
            return _floats(column)
        is_number = compute.match_substring_regex(column, r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")
        raise self._bad_cell(name, compute.index(is_number, False).as_py(), cells)

    def _find_decimal_mark(self, cells: dict[str, Column]) -> str:
        """Decided by the first fractional value, because a time's thousands separator could be either character."""
        for name, column in cells.items():
            if self._decimal_mark is None and SAMPLE_DTYPE[name].kind == "f":
                fractions = column.filter(compute.match_substring_regex(column, r"^-?\d*[.,]\d+$"))
                self._decimal_mark = re.sub(r"[-\d]", "", fractions[0].as_py()) if len(fractions) else None
        return self._decimal_mark or "."

    def _normalise(self, column: Column) -> Column:
        """Rewrites numbers in the form that Arrow parses, and missing values as null."""
        column = compute.replace_substring(column, "\N{MINUS SIGN}", "-")
        comma = self._decimal_mark == ","
        separator = f"[{'.' if comma else ','} '\N{RIGHT SINGLE QUOTATION MARK}\xa0\u202f]"
        grouped = compute.match_substring_regex(column, rf"^-?[1-9]\d{{0,2}}({separator}\d{{3}})+([.,]\d+)?$")
        column = compute.if_else(grouped, compute.replace_substring_regex(column, separator, ""), column)
        column = compute.replace_substring(column, ",", ".") if comma else column
        return compute.if_else(compute.is_in(compute.utf8_lower(column), arrow.array(_NO_VALUE)), None, column)

    def _bad_cell(self, name: str, row: int, cells: dict[str, Column]) -> InputError:
        kind = "a number" if SAMPLE_DTYPE[name].kind == "f" else "a whole number"
        where = "" if name == "t" else f" at t = {cells['t'][row]}"
        return InputError(
            f"{self._path}: expected {kind} for {name}{where}, got {cells[name][row].as_py()[:40]!r}; "
            f"fix or remove that row{', or give the unit with --time-unit' * (name == 't' and not self.time_unit)}"
        )


def _floats(column: Column) -> Floats:
    return np.asarray(column.cast(arrow.float64()).to_numpy(zero_copy_only=False))


def _first_rounded(times: Column) -> int | None:
    """The row of a time such as 1.23457E+11, which has too few digits left for microseconds."""
    parts = compute.extract_regex(times, r"[.,](?P<decimals>\d+)[eE]\+?(?P<power>\d{1,3})$").flatten()
    row = compute.index(compute.less(compute.utf8_length(parts[0]), parts[1].cast(arrow.int32())), True).as_py()
    return None if row < 0 else int(row)
