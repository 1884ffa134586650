"""The pages on camera files and on building the glasses can be followed as they are written."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

from pyeye.cli import pyeye as group
from pyeye.recordings.sidecars import load_targets

DOCS = Path(__file__).parents[2] / "docs"


def commands(page):
    lines = re.findall(r"(?m)^(?:    |\| `)pyeye ([^`\n]+)", (DOCS / page).read_text("utf-8"))
    assert lines
    return [shlex.split(line, comments=True) for line in lines]


def example(page, language):
    (text,) = re.findall(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"))
    return text


def test_the_camera_files_page_leads_from_a_recording_to_gaze(run_pyeye, tmp_path):
    outputs = [run_pyeye(*words, cwd=tmp_path).stdout for words in commands("camera-files.md")]
    assert re.search(r"accuracy +held out", outputs[-1])
    assert {"pupil.png", "gaze.csv", "report.png"} < {path.name for path in tmp_path.iterdir()}
    code = example("camera-files.md", "python")
    assert re.search(rb"\d\.\d", subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, timeout=600))


def test_its_targets_file_is_valid(tmp_path):
    (tmp_path / "eye.aedat.targets.json").write_text(example("camera-files.md", "json"))
    assert len(load_targets(tmp_path / "eye.aedat").shown) == 2


@pytest.mark.parametrize("page", ["build.md", "simulator.md"])
def test_other_pages_commands_have_valid_options(page):
    for name, *words in commands(page):
        group.get_command(click.Context(group), name).make_context(name, words)
