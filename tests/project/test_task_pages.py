"""The manual's task pages can be followed as they are written."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pytest
from served import Served

import pyeye
from pyeye.cli import pyeye as group
from pyeye.recordings.sidecars import load_targets

DOCS = Path(__file__).parents[2] / "docs"


def commands(page):
    lines = re.findall(r"(?m)^(?:    |\| `)pyeye ([^`\n]+)", (DOCS / page).read_text("utf-8"))
    assert lines
    return [shlex.split(line, comments=True) for line in lines]


def example(page, language):
    """The page's blocks in that language, joined."""
    return "".join(re.findall(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text("utf-8")))


def run_python(code, folder):
    result = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    served = Served(tmp_path_factory.mktemp("headset"))
    yield served
    served.stop()


@pytest.fixture(scope="module")
def session(simulated, tmp_path_factory):
    """The folder in which the experiment page's script has run."""
    folder = tmp_path_factory.mktemp("session")
    run_python(example("experiment.md", "python").replace('"glasses"', f'"{simulated.address}"'), folder)
    return folder


def test_the_first_program_prints_a_pupil(simulated):
    code = re.sub(r"127\.0\.0\.1:\d+", simulated.address, example("try.md", "python"))
    with subprocess.Popen([sys.executable, "-uc", code], stdout=subprocess.PIPE, text=True) as process:
        try:
            pupil_x = next(x for line in process.stdout if np.isfinite(x := float(line.split()[2])))
        finally:
            process.kill()
    assert 0 < pupil_x < 346


def test_the_experiment_page_records_validated_trials(session):
    gaze = pyeye.read_gaze(session / "p01.arrows")
    trials = [text for n in (1, 2) for text in (f"TRIALID {n}", "target_on", "target_reached")]
    assert [marker.text for marker in gaze.markers] == trials
    assert gaze.wearer == "p01"
    assert gaze.validations[0].data["accuracy"] < 3
    assert len(gaze.checks) >= 2


def test_the_analysis_page_reads_and_exports_that_recording(run_pyeye, session):
    outputs = [run_pyeye(*words, cwd=session).stdout for words in commands("analyse.md") if words[0] != "view"]
    assert "p01" in outputs[0]
    assert "saccade" in (session / "movements.csv").read_text()
    assert list(session.glob("study/sub-01/**/*task-saccades*"))
    printed = run_python(example("analyse.md", "python"), session)
    assert re.search(r"Latency in ms: \[\d+", printed)
    assert "target_reached" in printed
    assert "saccade_eyelink" in printed


def test_the_camera_files_page_leads_from_a_recording_to_gaze(run_pyeye, tmp_path):
    outputs = [run_pyeye(*words, cwd=tmp_path).stdout for words in commands("camera-files.md")]
    assert re.search(r"accuracy +held out", outputs[-1])
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("pupil.png", "report.png"))
    with (tmp_path / "gaze.csv").open() as file:
        yaw = np.loadtxt(file, delimiter=",", usecols=file.readline().split(",").index("gaze_x"))
    assert np.nanpercentile(yaw, 1) < -5 < 5 < np.nanpercentile(yaw, 99)
    assert re.search(r"\d\.\d", run_python(example("camera-files.md", "python"), tmp_path))


def test_its_targets_file_is_valid(tmp_path):
    (tmp_path / "eye.aedat.targets.json").write_text(example("camera-files.md", "json"))
    assert len(load_targets(tmp_path / "eye.aedat").shown) == 2


@pytest.mark.parametrize("page", ["try.md", "build.md", "experiment.md", "bridges.md", "simulator.md"])
def test_other_pages_commands_have_valid_options(page):
    for name, *words in commands(page):
        group.get_command(click.Context(group), name).make_context(name, words)
