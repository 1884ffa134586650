"""Reads rows of t, x, y, p from text as people and spreadsheets save it. numpy parses a block of lines at a time."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pyeye.errors import InputError
from pyeye.recordings.columns import find_layout, known_columns
from pyeye.recordings.recording import warn_cut_off
from pyeye.recordings.stream import Progress
from pyeye.samples import Floats
from pyeye.storage import find_encoding

MAX_LINE_CHARACTERS = 4096
_BLOCK_CHARACTERS = 1 << 20
_COMMENT = r"(?:#(?!N/A|NAME\?|[A-Z/0]+!|#{3,}[,;\t])|%|//)"  # a spreadsheet's #N/A or #REF! is a bad cell
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?", re.I)
_TIDYING = (
    (re.compile(rf"(?<!#)\"?{_COMMENT}.*"), ""),
    (re.compile("[\ufeff\u200b\x1a]"), ""),
    (re.compile("\N{MINUS SIGN}"), "-"),
    (re.compile(r"(?<=\d)[\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}](?=\d{3}\b)"), ""),
    (re.compile(r"\b(?:true|on)\b", re.I), "1"),
    (re.compile(r"\b(?:false|off)\b", re.I), "0"),
)


class TextTable:
    """`head` is the first block of rows. A row is t, x, y, p, whatever the file's order."""

    def __init__(self, path: Path, columns: Sequence[str] | None) -> None:
        self.path = path
        self._encoding = find_encoding(path)
        lines = next(self._blocks(lambda _: None), "").split("\n")
        first = next((index for index, line in enumerate(lines) if _is_row(line)), None)
        if first is None:
            raise InputError(
                f"{path} is no known recording and has no rows of t, x, y, p; check that it is the right file"
            )
        self._delimiter = _find_delimiter(lines[first])
        header_at = _find_header(lines[:first])
        self._header = None if header_at is None else lines[header_at]
        self._preamble_lines = first if header_at is None else header_at + 1
        names = _split(self._header, self._delimiter) if self._header else None
        count = len(_split(lines[first], self._delimiter))
        if names and len(names) == count - 1:  # R leaves the column of row numbers unnamed
            names.insert(0, "")
        count = max(count, len(names or ()))
        self._places, self.time_unit = find_layout(path, count, names, columns)
        self._has_other_columns = count > len(self._places)
        with warnings.catch_warnings(action="ignore"):  # the iteration will give them
            head = next(self.rows(lambda _: None), None)
        if head is None:
            raise InputError(f"{path} has no whole row of t, x, y, p; check that it is the right file")
        self.head = head

    def rows(self, progress: Progress) -> Iterator[Floats]:
        """Blocks that are not empty."""
        number, skip, latest = 1, self._preamble_lines, -np.inf
        for block in self._blocks(progress):
            lines = block.removesuffix("\n").split("\n")[skip:]
            number, skip = number + skip, 0
            rows = self._parse(lines)
            # A last line that lacks its newline may lack digits too: in a time, that shows as a decrease.
            ends_in_time = self._places[0] == max(self._places)
            if not block.endswith("\n") and (rows is None or (ends_in_time and (rows[:, 0] < latest).any())):
                warn_cut_off(self.path, "line")
                return
            if rows is None:
                raise self._locate_error(lines, number)
            number += len(lines)
            if len(rows):
                latest = rows[-1, 0]
                yield rows

    def _blocks(self, progress: Progress) -> Iterator[str]:
        """Whole lines, and last of all a line with no newline if there is one."""
        length, pending = max(self.path.stat().st_size, 1), ""
        with self.path.open("rb") as file, io.TextIOWrapper(file, self._encoding, "replace") as text:
            while more := text.read(_BLOCK_CHARACTERS):
                progress(file.tell() / length)
                pending += more
                if max(map(len, pending.split("\n"))) > MAX_LINE_CHARACTERS:
                    raise InputError(
                        f"{self.path} is no known recording, and as a table it has a line over the limit of "
                        f"{MAX_LINE_CHARACTERS} characters; put one event on each line"
                    )
                whole, newline, pending = pending.rpartition("\n")
                if newline:
                    yield whole + newline
        if pending:
            yield pending

    def _parse(self, lines: list[str]) -> Floats | None:
        rows = self._load(lines)
        return self._load(self._tidy(lines)) if rows is None else rows

    def _load(self, lines: list[str]) -> Floats | None:
        if not any(map(str.strip, lines)):
            return np.empty((0, len(self._places)))
        wanted = self._places if self._has_other_columns else None
        try:
            rows = np.loadtxt(lines, delimiter=self._delimiter, comments=None, quotechar='"', usecols=wanted, ndmin=2)
        except ValueError:
            return None
        if rows.shape[1] != len(self._places):
            return None
        return rows if wanted else rows[:, self._places]

    def _tidy(self, lines: list[str]) -> list[str]:
        """Without comments, empty cells at the end and repeats of the header, and with numbers as numpy reads them."""
        text = "\n".join(lines) + "\n"
        if self._header:
            text = text.replace(f"{self._header}\n", "\n")
        for pattern, replacement in _TIDYING:
            text = pattern.sub(replacement, text)
        if self._delimiter != ",":
            text = text.replace(",", ".")
        text = re.sub(r'(?<![^\n,;\t|]) +(?=")|""', "", text) if self._delimiter and '"' in text else text
        return [line.rstrip(" \t,;|\N{NO-BREAK SPACE}") for line in text.split("\n")]

    def _locate_error(self, lines: list[str], number: int) -> InputError:
        while len(lines) > 1:
            half = len(lines) // 2
            if self._parse(lines[:half]) is None:
                lines = lines[:half]
            else:
                lines, number = lines[half:], number + half
        return InputError(
            f"{self.path}, line {number}: expected numbers for t, x, y and p, got {lines[0][:80]!r}; "
            "fix the line, or start it with # to skip it"
        )


def _find_delimiter(line: str) -> str | None:
    """None stands for any run of spaces and tabs."""
    bare = re.sub(r'"[^"]*"', "0", re.split(_COMMENT, line)[0]).strip(" ")
    for delimiter in ";|,":
        if bare.count(delimiter) >= 3:
            return delimiter
    # Single tabs separate cells that may be empty or hold spaces. Repeated tabs only align the columns.
    return "\t" if bare.count("\t") >= 3 and "\t\t" not in bare.rstrip() else None


def _split(line: str, delimiter: str | None) -> list[str]:
    line = re.split(_COMMENT, re.sub(rf"^\s*{_COMMENT}+\s*", "", line))[0]
    if delimiter is None or delimiter not in line:
        cells = re.findall(r'"[^"]*"|[^\s]+(?:\s+[(\[][^)\]]*[)\]])?', line)
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_row(line: str) -> bool:
    if re.match(rf"\s*\"?{_COMMENT}", line):
        return False
    cells = _split(line, _find_delimiter(line))
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 3


def _find_header(preamble: list[str]) -> int | None:
    """The index of the last line that names columns. One in a comment counts only if it names all four."""
    for index, line in reversed(list(enumerate(preamble))):
        names = _split(line, _find_delimiter(line))
        known = set(known_columns(names)) - {"_"}
        is_comment = re.match(rf"\s*{_COMMENT}", line)
        if len(known) == 4 or (not is_comment and len(known) >= 2):
            return index
    return None
