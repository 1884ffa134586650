"""The examples in the README and the API's page run as they are written."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pyeye
from pyeye.cli import COMMANDS

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def folder(run_pyeye, tmp_path_factory):
    """Where the README's commands have run, in order."""
    folder = tmp_path_factory.mktemp("readme")
    for arguments in re.findall(r"^    pyeye (.+)$", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE):
        run_pyeye(*shlex.split(arguments, comments=True), cwd=folder, forked=False)
    return folder


def test_the_readmes_commands_give_gaze_and_a_plot(folder):
    with (folder / "gaze.csv").open() as file:
        column = file.readline().strip().split(",").index("gaze_x")
        yaw = np.loadtxt(file, delimiter=",", usecols=column)
    assert np.nanpercentile(yaw, 1) < -5 < 5 < np.nanpercentile(yaw, 99)
    assert (folder / "gaze.png").read_bytes().startswith(b"\x89PNG")


def test_the_apis_examples_print_a_pupil(folder):
    code = "".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text("utf-8"), re.DOTALL))
    result = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    assert re.search(r"\d+\.\d+", result.stdout)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.+)$", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], name


def test_every_public_name_and_command_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert [name for name in pyeye.__all__ if f"pyeye.{name}" not in manual or not getattr(pyeye, name)] == []
    assert [name for name in COMMANDS if f"`pyeye {name}" not in (ROOT / "docs/commands.md").read_text("utf-8")] == []
