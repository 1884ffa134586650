"""Reads columns of numbers from text as people and spreadsheets save it. numpy parses a block of lines at a time."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyeye.errors import InputError
from pyeye.file_kinds import SAMPLES, refuse_other_kinds
from pyeye.recordings.columns import ColumnsError
from pyeye.recordings.recording import warn_cut_off
from pyeye.recordings.stream import Progress
from pyeye.recordings.unpacking import Unpacked, read_head
from pyeye.recordings.unsupported import refuse_unless_text
from pyeye.samples import Floats

_BLOCK_CHARACTERS = 1 << 20
_MIN_COLUMNS = 3
_FIX_THE_LINE = "fix the line, or start it with # to skip it"
_COMMENT = r"(?:#(?!N/A|NAME\?|[A-Z/0]+!|#{3,}[,;\t])|%|//)"  # a spreadsheet's #N/A or #REF! is a bad cell
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(?:\d(?:[\d.,]|\s(?=\d{3}\b))*|[.,]\d+)(?:e[-+]?\d+)?", re.I)
_TUPLE = re.compile(r"^[ \t]*[(\[](.*)[)\]][ \t]*,?$", re.M)  # a row as Python prints it
_NO_VALUE = re.compile(r"(?<![^\s,;|\"])(?:#?n/a|nan?|null|none|\.)(?![^\s,;|\"])", re.I)
_UNITS_ROW = re.compile(r"[^\d#]+")
_GROUPED = re.compile(r"\d[.,]\d{3}[.,]\d|\"\d+,\d{3}\"")
# A name with any remarks in brackets, such as `time (float s)`.
_NAME = r'"[^"]*"|[^\s,;|(\[]+(?:[ ,]*[(\[][^)\]]*[)\]])*'
_TIDYING = (
    (re.compile(rf"(?<!#)\"?{_COMMENT}.*"), ""),
    (re.compile("[\ufeff\u200b\x1a]"), ""),
    (_TUPLE, r"\1"),
    (re.compile("\N{MINUS SIGN}"), "-"),
    (re.compile(r"(?<=\d)[\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}](?=\d{3}\b)"), ""),
    (re.compile(r"\b(?:true|on)\b", re.I), "1"),
    (re.compile(r"\b(?:false|off)\b", re.I), "0"),
)


class TableKind(NamedTuple):
    """What a table is to hold. `identify` gives the key of each of a header's names, or `_`."""

    row: str
    keys: Sequence[str]
    identify: Callable[[Sequence[str]], list[str]]
    max_line_characters: int = 4096
    has_gaps: bool = False  # an empty cell is then NaN, and no error

    def list_keys(self) -> str:
        return f"{', '.join(self.keys[:-1])} and {self.keys[-1]}"


class TextRows:
    """`names` is the header, if there is one, and `comments` are the lines above the rows, without their marks."""

    def __init__(self, path: Path, kind: TableKind) -> None:
        self.path, self._kind = path, kind
        refuse_other_kinds(path, f"a table of {kind.list_keys()}", SAMPLES)
        refuse_unless_text(path, read_head(path))
        lines = next(self._blocks(lambda _: None), "").split("\n")
        first = next((index for index, line in enumerate(lines) if _is_row(line)), None)
        if first is None:
            raise ColumnsError(f"{path} has no rows of {kind.list_keys()}; check that it is the right file")
        self.comments = [_without_mark(line) for line in lines[:first]]
        self._delimiter = _find_delimiter(lines[first])
        self._header: str | None = None
        self.names: list[str] | None = None
        self._preamble_lines = first
        self.count = len(_split(lines[first], self._delimiter))
        self._find_header(lines[:first], lines[first])
        while (
            not self.names and self._preamble_lines and self._is_partial(lines[self._preamble_lines - 1], lines[first])
        ):
            self._preamble_lines -= 1

    def _is_partial(self, line: str, row: str) -> bool:
        """Whether a line above the first whole row is no title, but a row with missing or bad values."""
        cells = line.split(self._delimiter)
        if _is_comment(line) or not re.search(r"\d", line) or len(cells) != len(row.split(self._delimiter)):
            return False
        return not any(re.match(r"\W*[^\W\d]", _NO_VALUE.sub("", cell)) for cell in cells)

    def _find_header(self, preamble: list[str], row: str) -> None:
        """The last line that names columns. One in a comment counts only if it names all that are needed."""
        for index, line in reversed(list(enumerate(preamble))):
            has_same_tabs = line.count("\t") == row.count("\t") >= _MIN_COLUMNS - 1 and "\t\t" not in line.rstrip()
            delimiter = "\t" if has_same_tabs else self._delimiter
            names = _split(line, delimiter if delimiter and delimiter in line else _find_delimiter(line))
            count, known = len(_split(row, delimiter)), set(self._kind.identify(names)) - {"_"}
            is_whole = len(names) == count and known >= set(self._kind.keys) and not names[0].endswith(":")
            if _is_comment(line) and not is_whole:
                if not (names := self._find_legend(line, count)):
                    continue
            elif len(known) < 2:
                continue
            elif len(names) == count - 1:  # R leaves the column of row numbers unnamed
                names.insert(0, "")
            self._header, self._preamble_lines, self._delimiter = line, index + 1, delimiter
            self.names, self.count = names, max(count, len(names))
            below = preamble[index + 1 : index + 2]
            if below and not _is_comment(below[0]) and _UNITS_ROW.fullmatch(below[0]):
                units = zip_longest(names, _split(below[0], delimiter)[: len(names)])
                self.names = [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in units]
                self._preamble_lines += 1
            return

    def _find_legend(self, line: str, count: int) -> list[str]:
        """The names inside a sentence, such as `Format is time (s), x, y, polarity as usual`, if it has them."""
        words = [word.strip('"') for word in re.findall(_NAME, re.sub(r":(?=\S)", ": ", _without_mark(line)))]
        keys = self._kind.identify(words)
        if not set(keys) >= set(self._kind.keys):
            return []
        end = 1 + max(map(keys.index, self._kind.keys))
        first = end - 1 - max(map(keys[:end][::-1].index, self._kind.keys))
        after_labels = [at + 1 for at, word in enumerate(words[:first]) if re.fullmatch(r".*:|=|is|are", word)]
        start = max(0, end - count, *after_labels)
        return words[start : start + count] if start <= first else []

    def rows(self, places: Sequence[int], progress: Progress) -> Iterator[Floats]:
        """These columns, in blocks that are not empty."""
        number, skip, latest = 1, self._preamble_lines, -np.inf
        for block in self._blocks(progress):
            lines = block.removesuffix("\n").split("\n")[skip:]
            number, skip = number + skip, 0
            rows = self._parse(lines, places) if block else None
            # A last line that lacks its newline may lack digits too: in a time, that shows as a decrease.
            ends_in_time = places[0] == max(places)
            if not block.endswith("\n") and (rows is None or (ends_in_time and (rows[:, 0] < latest).any())):
                warn_cut_off(self.path, "line")
                return
            if rows is None:
                raise self._locate_error(lines, number, places)
            number += len(lines)
            if len(rows):
                latest = rows[-1, 0]
                yield rows

    def _blocks(self, progress: Progress) -> Iterator[str]:
        """Whole lines. Last comes a line with no newline if there is one, or "" if a gzipped file is cut off."""
        content, pending, limit = Unpacked(self.path), "", self._kind.max_line_characters
        with content.text() as text:
            while more := text.read(_BLOCK_CHARACTERS):
                progress(content.share_read)
                pending += more
                if max(map(len, pending.split("\n"))) > limit:
                    raise InputError(
                        f"{self.path} is of no known format, and as a table it has a line over the limit of "
                        f"{limit} characters; put one {self._kind.row} on each line"
                    )
                whole, newline, pending = pending.rpartition("\n")
                if newline:
                    yield whole + newline
        if content.is_cut_off or pending:
            yield "" if content.is_cut_off else pending

    def _parse(self, lines: list[str], places: Sequence[int]) -> Floats | None:
        rows = self._load(lines, places)
        return self._load(self._tidy(lines), places) if rows is None else rows

    def _load(self, lines: list[str], places: Sequence[int]) -> Floats | None:
        if not any(map(str.strip, lines)):
            return np.empty((0, len(places)))
        wanted = places if self.count > len(places) or self._kind.has_gaps else None
        try:
            rows = np.loadtxt(lines, delimiter=self._delimiter, comments=None, quotechar='"', usecols=wanted, ndmin=2)
        except ValueError:
            return None
        if rows.shape[1] != len(places):
            return None
        return rows if wanted else rows[:, places]

    def _tidy(self, lines: list[str]) -> list[str]:
        """Without comments, empty cells at the end and repeats of the header, and with numbers as numpy reads them."""
        text = "\n".join(lines) + "\n"
        if self._header:
            text = text.replace(f"{self._header}\n", "\n")
        if self._kind.has_gaps:
            text = _NO_VALUE.sub("nan", text)
        for pattern, replacement in _TIDYING:
            text = pattern.sub(replacement, text)
        if self._delimiter:
            text = re.sub(r"(?<=\d) (?=\d{3}\b)", "", text)
        if self._delimiter != ",":
            text = text.replace(",", ".")
        text = re.sub(r'(?<![^\n,;\t|]) +(?=")|""', "", text) if self._delimiter and '"' in text else text
        blanks = " \t,;|\N{NO-BREAK SPACE}"
        if self._kind.has_gaps and self._delimiter:
            empty = re.compile(rf"(?<![^{self._delimiter}]) *(?![^{self._delimiter}])")
            return [empty.sub("nan", line.rstrip(" ")) for line in text.split("\n") if line.strip(blanks)]
        return [line.rstrip(blanks) for line in text.split("\n")]

    def _locate_error(self, lines: list[str], number: int, places: Sequence[int]) -> InputError:
        while len(lines) > 1:
            half = len(lines) // 2
            if self._parse(lines[:half], places) is None:
                lines = lines[:half]
            else:
                lines, number = lines[half:], number + half
        remedy = "save it without thousands separators" if _GROUPED.search(lines[0]) else _FIX_THE_LINE
        return InputError(
            f"{self.path}, line {number}: expected numbers for {self._kind.list_keys()}, got {lines[0][:80]!r}; "
            f"{remedy}"
        )


def _is_comment(line: str) -> bool:
    return bool(re.match(rf"\s*\"?{_COMMENT}", line))


def _without_mark(line: str) -> str:
    return re.sub(rf"^\s*(?:\"?{_COMMENT}+\s*)?", "", line)


def _find_delimiter(line: str) -> str | None:
    """None stands for any run of spaces and tabs."""
    bare = re.sub(r'"[^"]*"', "0", re.split(_COMMENT, line)[0]).strip(" ")
    has_decimal_commas = len(bare.split()) >= _MIN_COLUMNS and not re.search(r"(?<!\d),|,(?!\d)|,\d+,", bare)
    for delimiter in ";|" if has_decimal_commas else ";|,":
        if bare.count(delimiter) >= _MIN_COLUMNS - 1:
            return delimiter
    # Single tabs separate cells that may be empty or hold spaces. Repeated tabs only align the columns.
    return "\t" if bare.count("\t") >= _MIN_COLUMNS and "\t\t" not in bare.rstrip() else None


def _split(line: str, delimiter: str | None) -> list[str]:
    line = _TUPLE.sub(r"\1", re.split(_COMMENT, _without_mark(line))[0])
    if delimiter is None or delimiter not in line:
        cells = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*', line)
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_row(line: str) -> bool:
    if _is_comment(line):
        return False
    cells = _split(line, _find_delimiter(line))
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= _MIN_COLUMNS
