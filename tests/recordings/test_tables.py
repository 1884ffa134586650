"""Reading tables of events from text and .npy files."""

import numpy as np
import pytest
from recording_files import events_of, make_events

import pyeye
from pyeye.errors import InputError

ROWS = make_events()


def table(row="{t},{x},{y},{p}", head="", end="\n", rows=ROWS):
    def line(index, t, x, y, p):
        seconds = f"{t // 10**6}.{t % 10**6:06}"
        forms = {"s": seconds, "comma": seconds.replace(".", ","), "ms": t / 1000, "sign": 2 * p - 1, "bool": bool(p)}
        return row.format(index=index, t=t, x=x, y=y, p=p, **forms)

    return head + "".join(line(index, *values) + end for index, values in enumerate(rows.tolist()))


def read(tmp_path, content, **options):
    path = tmp_path / "events"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return events_of(pyeye.open(path, **options))


SAVED = {
    "spaces": table("{t} {x} {y} {p}"),
    "aligned": table("  {s:>12}\t\t{x:4} {y:4} {sign:+}  "),
    "header in another order": table("{p},{y},{x},{t}", "Polarity,Y,X,TimeStamp\n"),
    "tabs": table("{x}\t{y}\t{s}\t{sign}", "x\ty\tTime (s)\tpol\n"),
    "semicolons and decimal commas": table("{comma};{x};{y};{p};;", "sep=;\nt;x;y;p;;\n", "\r\n") + ";;;;;\r\n",
    "unit in the header": table("{ms} {x} {y} {p}", "t [ms] x y p\n"),
    "header in a comment": table("{x} {y} {p} {t}", "# x y p t\n# made today\n"),
    "title and comments": table(head="Session 3\n\n% one\nt,x,y,p\n", end=" # fine\n\n  \n// more\n"),
    "line of sizes": table("{s} {x} {y} {p}", "346 260\n"),
    "numpy's default": table("{t:.18e} {x:.18e} {y:.18e} {p:.18e}"),
    "pandas": table("{index},{t},{x},{y},{bool},left eye", ",t,x,y,on,note\n"),
    "R": table('"{index}" {t} {x} {y} {p}', '"t" "x" "y" "p"\n'),
    "quoted": table('"{t}", "{x}", "{y}", "{p}"', '"t", "x", "y", "p"\n'),
    "two files joined": table(head="t,x,y,p\n", rows=ROWS[:9]) + table(head="\ufefft,x,y,p\n", rows=ROWS[9:]),
    "carriage returns": table(end="\r"),
    "no last newline": table().rstrip(),
    **{
        encoding: table("{x},{t},{y},{p}", "x,t (\N{MICRO SIGN}s),y,p\r\n", "\r\n").encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_as_people_save_it_reads_like_a_clean_one(tmp_path, name):
    assert read(tmp_path, SAVED[name]).tolist() == ROWS.tolist()


@pytest.mark.parametrize("form", ["{t}", "{s}", "{t}000"])
def test_unix_times_keep_their_microseconds(tmp_path, form):
    rows = make_events(start=1_658_487_164_323_610)
    assert (read(tmp_path, table(form + " {x} {y} {p}", rows=rows)) == rows).all()


@pytest.mark.parametrize(
    ("text", "option", "value"),
    [
        (table("{ms},{x},{y},{p}"), "time_unit", "ms"),
        (table("{x},{y},{p},{t}"), "columns", "x,y,p,t"),
        (table("{x},{y},{t},{p}"), "columns", "xytp"),
        (table("{index},{t},{x},{y},{p}"), "columns", ["_", "t", "x", "y", "p"]),
        (table(head="Zeit,x,y,Richtung\n"), "columns", "t,x,y,p"),
    ],
    ids=range(5),
)
def test_the_message_names_the_option_that_settles_it(tmp_path, text, option, value):
    with pytest.raises(InputError, match=f"--{option.replace('_', '-')}"):
        read(tmp_path, text)
    assert (read(tmp_path, text, **{option: value}) == ROWS).all()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("#N/A,1,2,1", "line 2: .*#N/A"),
        ("#######,1,2,1", "line 2: "),
        ("5,1,2,#DIV/0!", "line 2: "),
        ("5,1", "line 2: "),
        ("nan,1,2,1", "event 1: expected t"),
        ("-5,1,2,1", "event 1: expected t"),
        ("5,1.5,2,1", "event 1: expected x"),
        ("5,1,-2,1", "event 1: expected y"),
        ("5,1,2,7", "event 1: expected p"),
        ("1e30,1,2,1", "too large"),
        ("5,3000,2,1", "2048"),
        ("5" * 5000, "4096 characters"),
    ],
    ids=range(12),
)
def test_a_bad_row_is_named(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, table(head=f"t,x,y,p\n{line}\n"))


def test_a_long_table_is_read_in_blocks(tmp_path):
    rows = make_events(70_000)
    text = table(head="t,x,y,p\n", rows=rows)
    assert (read(tmp_path, text) == rows).all()
    with pytest.raises(InputError, match="line 70002: "):
        read(tmp_path, text + "the end\n")


def test_the_size_is_the_smallest_common_one_unless_given(tmp_path):
    read(tmp_path, table(rows=make_events(size=(200, 100))))
    guessed = pyeye.open(tmp_path / "events")
    assert (guessed.width, guessed.height) == (240, 180)
    with pytest.warns(UserWarning, match="off the 128x128 sensor"):
        list(pyeye.open(tmp_path / "events", size=(128, 128)))


@pytest.mark.parametrize(("row", "head"), [("{t},{x},{y},{p}", ""), ("{x},{y},{p},{t}", "x,y,p,t\n")])
def test_a_cut_off_line_is_left_out(tmp_path, row, head):
    with pytest.warns(UserWarning, match="cut off"):
        assert (read(tmp_path, table(row, head)[:-3]) == ROWS[:-1]).all()


@pytest.mark.parametrize(
    "array",
    [
        ROWS,
        np.asfortranarray(ROWS),
        ROWS.T.copy(),
        ROWS / [1e6, 1, 1, 1],
        np.rec.fromarrays(ROWS.T[[1, 2, 3, 0]], [("x", "u2"), ("Y", ">i2"), ("on", "?"), ("timestamp", "u8")]),
    ],
    ids=["rows", "fortran", "columns", "seconds", "fields"],
)
def test_npy(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    content = (tmp_path / "a.npy").read_bytes()
    assert (read(tmp_path, content) == ROWS).all()
    with pytest.warns(UserWarning, match="cut off"):
        assert (read(tmp_path, content[:-1]) == ROWS[:-1]).all()


@pytest.mark.parametrize("array", [np.zeros(8), np.zeros((9, 3)), ROWS.astype(object), ROWS.astype(str), ROWS[::-1]])
def test_other_arrays_are_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError):
        pyeye.open(tmp_path / "a.npy")


@pytest.mark.parametrize(
    "options", [{"size": "346"}, {"size": (0, 5)}, {"columns": "t,x,y"}, {"time_unit": "h"}, {"eye": "third"}]
)
def test_bad_options_are_named(tmp_path, options):
    with pytest.raises(InputError, match=f"{next(iter(options)).replace('_', '-')} must"):
        read(tmp_path, table(), **options)
