"""docs/api.md agrees with the code: it has every public member, signature, field and default."""

import ast
import inspect
import re
from pathlib import Path

import msgspec
import numpy as np
import pytest

import pyeye
from pyeye.config.sections import Profiles
from pyeye.host.client.binocular import Gaze
from pyeye.host.client.headset import Headset
from pyeye.host.client.procedures import CalibrationProcedure, ValidationProcedure
from pyeye.host.client.recorder import Recorder
from pyeye.host.gaze_files import reader
from pyeye.movements.smoothing import ADDED_FIELDS
from pyeye.recordings.recording import Recording
from pyeye.samples import SAMPLE_DTYPE
from pyeye.tracking import tracker
from pyeye.wire import checks, status
from pyeye.wire.binary import Preview
from pyeye.wire.camera_settings import CameraSettings
from pyeye.wire.control import Notice

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "api.md").read_text("utf-8")

# By the name that the page gives an instance.
CLASSES = {
    "headset": Headset,
    "calibrating": CalibrationProcedure,
    "validating": ValidationProcedure,
    "recorder": Recorder,
    "gaze": reader.GazeRecording,
    "movements": pyeye.Movements,
    "recording": Recording,
    "tracker": pyeye.Tracker,
    "calibration": pyeye.Calibration,
    "screen": pyeye.Screen,
}
OWNERS = CLASSES | {"pyeye": pyeye, "Calibration": pyeye.Calibration}
CONSTRUCTORS = (pyeye.Tracker, pyeye.Screen, pyeye.Movements)
# They have no underscore because other modules use them, but are not for programs.
INTERNAL = {
    "recorder": {"fetch_raw", "finish", "headset", "raw_name", "raw_path", "raw_remedy", "start", "wait"},
    "recording": {"orientation", "read_span", "span", "was_reoriented"},
    "calibration": {"from_fields", "from_fixations", "to_fields"},
}
RESULTS = {
    "Reading": [Gaze, Preview, Notice],
    "Calibrating and checking": [
        checks.TargetResult,
        checks.FitResult,
        checks.Measurement,
        checks.Check,
        checks.Recentring,
        checks.EyeValidation,
        checks.Validation,
    ],
    "Wearers and cameras": [checks.WearerSummary],
    "Status": [
        status.Status,
        status.CalibrationStatus,
        status.PowerStatus,
        status.RawRecordingStatus,
        status.RecordingStatus,
        CameraSettings,
    ],
    "Gaze recordings": [
        reader.Gap,
        reader.CalibrationChange,
        reader.TrackerChange,
        reader.WearerChange,
        reader.CameraChange,
        reader.Result,
    ],
    "Tracker": [tracker.Model, tracker.Pupil, tracker.Lid, tracker.Glint, tracker.Slip, tracker.SensorProfile],
}
# Each is an owner, a member, and its arguments with their brackets if they are shown.
MENTIONS = re.findall(rf"`({'|'.join(OWNERS)})\.(\w+)(\([^`]*\))?`", PAGE)


def section(heading, page=PAGE):
    return re.search(rf"(?ms)^#+ {heading}\n(.*?)(?=^#|\Z)", page)[1]


def missing(names, text):
    return [name for name in names if f"`{name}`" not in text]


def members(owner):
    """Includes the attributes that its methods set."""
    if owner is pyeye:
        return set(pyeye.__all__)
    nodes = [node for node in ast.walk(ast.parse(inspect.getsource(owner))) if isinstance(node, ast.Attribute)]
    stored = {node.attr for node in nodes if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"}
    return {name for name in {*dir(owner), *inspect.get_annotations(owner), *stored} if not name.startswith("_")}


def parameters(function):
    def shown(default):
        return ... if default is msgspec.UNSET else default.name.lower() if isinstance(default, pyeye.Eye) else default

    return [
        (p.name, p.kind, shown(p.default)) for p in inspect.signature(function).parameters.values() if p.name != "self"
    ]


@pytest.mark.parametrize("name", ["pyeye", *CLASSES])
def test_it_has_every_public_member_and_no_other(name):
    owner = OWNERS[name]
    documented = {member for prefix, member, _ in MENTIONS if OWNERS[prefix] is owner}
    fields = set(getattr(owner, "__struct_fields__", ()))  # a signature or another page has these
    assert documented == members(owner) - INTERNAL.get(name, set()) - fields


def test_every_function_has_its_true_signature():
    expected, shown = {}, {}
    for prefix, member, arguments in MENTIONS:
        key, value = f"{prefix}.{member}", getattr(OWNERS[prefix], member, None)
        if inspect.isfunction(value) or inspect.ismethod(value) or value in CONSTRUCTORS:
            expected[key] = parameters(value)
        if arguments:
            shown[key] = parameters(eval(f"lambda {arguments[1:-1]}: None"))
    assert "headset.record" in shown
    assert shown == expected


@pytest.mark.parametrize("heading", RESULTS)
def test_it_has_every_field_of_a_result(heading):
    names = [name for kind in RESULTS[heading] for name in inspect.get_annotations(kind)]
    assert missing(names, section(heading)) == []


def test_it_has_the_samples_fields_in_order_with_their_types_and_enums():
    rows = re.findall(r"(?m)^\| (`.+?`) \| (\w+) \|", section("Samples"))
    shown = [(name, np.dtype(kind)) for names, kind in rows for name in re.findall(r"\w+", names)]
    assert shown == [(name, SAMPLE_DTYPE[name]) for name in SAMPLE_DTYPE.names]
    for kind in (pyeye.Eye, pyeye.State, pyeye.Source, pyeye.Movement):
        row = re.search(rf"`pyeye\.{kind.__name__}`: .*", PAGE)[0]
        assert re.findall(r"`([A-Z]+)` (\d)", row) == [(item.name, str(item.value)) for item in kind]
    assert missing(ADDED_FIELDS, section("Smoothing and movements")) == []


def test_it_has_every_counter():
    assert missing(pyeye.Tracker(128, 128).counters, section("Tracker")) == []


def test_the_settings_that_it_links_to_have_their_true_defaults():
    text = section("Tracker settings", (DOCS / "configuration.md").read_text("utf-8"))
    shown, defaults = dict(re.findall(r"`(\w+)` \(([^)]+)\)", text)), msgspec.structs.asdict(pyeye.Settings())
    assert shown.keys() == defaults.keys()
    numbers = {name: value for name, value in defaults.items() if value is not None}
    assert {name: ast.literal_eval(shown[name].title()) for name in numbers} == numbers


def test_the_profiles_table_has_the_true_defaults():
    text = section("Profiles", (DOCS / "configuration.md").read_text("utf-8"))
    rows = re.findall(r"(?m)^\| `(\w+)` \| (\d+) \| (\d+) \| (\d+) \|", text)
    for column, profile in enumerate(msgspec.structs.astuple(Profiles()), start=1):
        assert {row[0]: int(row[column]) for row in rows} == msgspec.structs.asdict(profile)


def test_the_calibration_file_that_it_links_to_has_every_attribute():
    text = section("Calibration", (DOCS / "formats.md").read_text("utf-8"))
    assert missing(pyeye.Calibration.__struct_fields__, text) == []
