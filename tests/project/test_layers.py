"""The Python package's layers, and what a headset loads."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "pyeye"
# Each may import only those before it.
LAYERS = [
    *("_native", "errors", "file_kinds", "shapes", "storage", "samples", "calibration", "tracking", "movements"),
    *("wire", "drivers", "config", "recordings", "simulation", "analysis", "headset", "host", "cli"),
]
MODULES = {
    path.relative_to(PACKAGE).with_suffix("").parts: path
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or not path.name.startswith("__")
}


def imports_of(module):
    """The project's modules that it imports anywhere, even lazily or only for types."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names = [tuple(alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = ("pyeye", *module[: -node.level]) if node.level else ()
            names = [(*base, *filter(None, (node.module or "").split(".")), alias.name) for alias in node.names]
        else:
            continue
        for top, *name in names:
            if top == "pyeye":
                choices = [(*name,), (*name, "__init__"), (*name[:-1],), (*name[:-1], "__init__")]
                yield next((choice for choice in choices if choice in MODULES), (*name,))


@pytest.fixture(scope="module")
def graph():
    return {module: set(imports_of(module)) for module in MODULES}


def test_each_layer_imports_only_those_before_it(graph):
    wrong = [
        (module, imported)
        for module, imports in graph.items()
        for imported in imports
        if LAYERS.index(imported[0]) > LAYERS.index(module[0])
    ]
    assert wrong == []


def test_the_two_ends_never_import_each_other(graph):
    ends = {(module[0], imported[0]) for module, imports in graph.items() for imported in imports}
    assert ends & {("headset", "host"), ("host", "headset")} == set()


def test_no_folders_import_each_other_in_a_cycle(graph):
    folders = {}
    for module, imports in graph.items():
        folders.setdefault(module[:-1], set()).update(each[:-1] for each in imports if each[:-1] != module[:-1])
    TopologicalSorter(folders).prepare()


@pytest.mark.parametrize("source", ["davis", "edvs:/none"])
def test_serving_a_camera_loads_only_what_a_headset_needs(source, tmp_path):
    code = f"""
import asyncio, sys
import pyeye.cli.serve
from pyeye.config import parse_config
from pyeye.headset.service import Service
from pyeye.wire.status import PowerStatus

async def make():
    config = parse_config('camera.source = "{source}"\\nstorage.folder = "{tmp_path.as_posix()}"')
    await Service(config, PowerStatus(), lambda _: None).close()

asyncio.run(make())
print(*sys.modules)
"""
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    unneeded = ("pyeye.simulation", "pyeye.analysis", "pyeye.host", "pyeye.movements", "pyeye.recordings.", "rich")
    assert [name for name in loaded if name.startswith(unneeded)] == ["pyeye.recordings.aedat3_writer"]
