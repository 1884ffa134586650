"""Reading CSVs of samples as spreadsheets save them, and the errors for invalid ones."""

import re

import numpy as np
import pytest
from gaze_files import make_samples

from pyeye.errors import InputError
from pyeye.host.exports import csv_reader
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.samples.csv import HEADER, csv_rows

SAMPLES = make_samples(count=60)
CLEAN = (HEADER + csv_rows(SAMPLES)).decode()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return np.concatenate(list(GazeInput(tmp_path / "a.csv", None).samples()))


SAVED = {
    "clean": CLEAN,
    "excel": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": GERMAN,
    "thousands": re.sub(r"(?m)^(\d)(\d{3})(\d{3})", r"\1.\2.\3", GERMAN),
    "title and empty rows": ("Größe\n\n" + CLEAN + ",,,\n\n").encode("cp1252"),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "empty cells": CLEAN.replace("NaN", ""),
    "another column": re.sub(r"(?m)^(?=.)", "note,", CLEAN.upper()),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_saved_again_reads_the_same(tmp_path, monkeypatch, how):
    monkeypatch.setattr(csv_reader, "BLOCK_CHARACTERS", 2000)
    samples = read(tmp_path, SAVED[how])
    for name in SAMPLES.dtype.names:
        np.testing.assert_allclose(samples[name], SAMPLES[name], atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a gaze recording or a CSV"),
        (HEADER, "no samples"),
        (CLEAN.replace("12.5000", "#REF!", 1), "a number for pupil_a at t = 5000000, got '#REF!'"),
        (CLEAN.replace("5000000", "1.23457E+11"), "rounded t"),
        (CLEAN.replace("5000000", "5.5"), "a whole number for t"),
        (CLEAN.replace("5000000", "9000000"), "sort the rows"),
        (CLEAN.replace("5000000,0", "5000000,2"), "eye must be"),
        (CLEAN.replace("12.5000", "12,5", 1), "cells, got"),
    ],
    ids=range(8),
)
def test_a_fault_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_cut_off_line_is_left_out(tmp_path):
    with pytest.warns(UserWarning, match="cut off"):
        assert len(read(tmp_path, CLEAN[:-30])) == len(SAMPLES) - 1
