"""Files as each release wrote them must open for good. Those in `stored/` never change; a new version adds more."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import msgspec
import numpy as np
import pyarrow
import pytest
from camera_rig import CameraRig
from recording_files import events_of, frames_of

import pyeye
from pyeye import Eye
from pyeye.calibration.fixations import Fixation, Miss
from pyeye.calibration.model import without_glints
from pyeye.calibration.orientation import Orientation
from pyeye.calibration.targets import Target, Targets
from pyeye.config import CameraConfig, load_config
from pyeye.errors import InputError
from pyeye.headset.control.camera_adjuster import CameraAdjuster
from pyeye.headset.control.wearers import Wearers
from pyeye.host.client.pairing import find_pairing
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.host.page.screen_geometry import ScreenGeometry, load_geometry
from pyeye.recordings.sidecars import load_truth

SCREEN = pyeye.Screen(width_px=1920, height_px=1080, width_mm=530, height_mm=300, distance_mm=600)
SHOWN = (Target(1000, 2000, 960, 540, "fixation"), Target(2000, 3000, 100.5, 200.25, "pursuit"))
CALIBRATION = pyeye.Calibration(
    eye=Eye.RIGHT,
    width=346,
    height=260,
    screen=SCREEN,
    degree=1,
    centre=(170, 130),
    scale=40,
    yaw=(0.5, 20, 1),
    pitch=(-0.25, 2, -16),
    kind="sphere",
    shift=(0.125, -0.0625),
    reference_a=20,
    fixations=(Fixation(SHOWN[0], 171, 129, 20, 18, 0.5, 0.125, 900),),
    errors=(0.25,),
    held_out_errors=(0.5,),
    left_out=(Miss(SHOWN[1], "the eye was shut"),),
)
SAMPLES = {
    "t": [1000, 2000],
    "eye": [1, 1],
    "state": [1, 2],
    "source": [0, 1],
    "confidence": [0.75, 0],
    "pupil_x": [171.5, np.nan],
    "pupil_y": [129.25, np.nan],
    "pupil_a": [20, np.nan],
    "pupil_b": [18, np.nan],
    "pupil_angle": [0.5, np.nan],
    "gaze_x": [1.25, np.nan],
    "gaze_y": [-0.5, np.nan],
    "movement": [2, 0],
    "landing_x": [8.5, np.nan],
    "landing_y": [-1.5, np.nan],
    "landing_t": [31_000, 0],
}
NEWER = "has version 9 and this pyeye reads up to"


@pytest.fixture
def stored(tmp_path, monkeypatch):
    folder = shutil.copytree((Path(__file__).parents[1] / "stored") / "0.1", tmp_path / "stored")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
    return folder


def make_newer(path):
    if path.suffix == ".npz":
        np.savez(path, version=9)
    elif path.suffix == ".arrows":
        schema = pyarrow.schema([("new", pyarrow.int8())], {"format": "pyeye-gaze", "version": "9"})
        path.write_bytes(schema.serialize().to_pybytes())
    else:
        path.write_bytes(re.sub(rb"(version\W+)1", rb"\g<1>9", path.read_bytes(), count=1))


def test_the_config(stored):
    def holds(read, written):
        return all(holds(read[key], written[key]) for key in written) if isinstance(written, dict) else read == written

    config = load_config(stored / "config.toml")
    assert (config.camera.source, config.tracker.method, config.stream.budget_mbit) == ("edvs:/dev/ttyUSB0", "paper", 8)
    assert holds(msgspec.json.decode(msgspec.json.encode(config)), tomllib.loads((stored / "config.toml").read_text()))


def test_the_calibration_and_its_wearer(stored):
    calibration, wearers = pyeye.Calibration.load(stored / "calibration.json"), Wearers(stored)
    assert calibration == CALIBRATION
    assert calibration.to_gaze(211, 89.5, 28) == (19.5, 17.75)
    assert (wearers.name, wearers.calibrations, wearers.warning) == ("Ada", (CALIBRATION,), None)


@pytest.mark.parametrize(
    ("release", "camera", "usable"),
    [
        ("0.1", {"source": "edvs:port", "flip_y": True}, True),
        ("0.1", {"source": "edvs:port", "rotation": 180}, False),
        ("0.1", {"flip_y": True}, False),  # a DAVIS ignored it then
        ("0.1", {"invert_polarity": True}, True),
        ("0.2", {"rotation": 180}, True),
        ("0.2", {"flip_x": True, "flip_y": True}, True),
        ("0.2", {}, False),
    ],
)
def test_a_wearers_calibration_is_used_only_with_the_orientation_that_it_was_made_with(stored, release, camera, usable):
    shutil.copytree(Path(__file__).parents[1] / "stored" / release, stored, dirs_exist_ok=True)
    as_released = (stored / "wearers/Ada.json").read_text()
    wearers = Wearers(stored, CameraConfig(eyes=("right",), **camera))
    assert (wearers.calibrations, wearers.warning is None) == ((CALIBRATION,) * usable, usable)
    wearers.store("Ada", [CALIBRATION])
    assert (wearers.calibrations, wearers.warning) == ((CALIBRATION,), None)
    assert json.loads((stored / "wearers/Ada.json").read_text()) == json.loads(as_released)  # so a rollback can read it


def test_a_flip_that_changes_after_the_upgrade_is_noticed(stored):
    def calibrations(flip_x):
        return Wearers(stored, CameraConfig(source="edvs:port", eyes=("right",), flip_x=flip_x)).calibrations

    assert [calibrations(flip_x) for flip_x in (True, False, True)] == [(CALIBRATION,), (), (CALIBRATION,)]


def test_a_calibration_has_version_2_only_with_an_orientation():
    rotated = pyeye.Calibration.load(Path(__file__).parents[1] / "stored/0.2/calibration.json")
    assert rotated == msgspec.structs.replace(CALIBRATION, orientation=Orientation(180))
    assert (rotated.to_fields()["version"], CALIBRATION.to_fields()["version"]) == (2, 1)
    assert "orientation" not in CALIBRATION.to_fields()
    with pytest.raises(InputError, match="version 5 and this pyeye reads up to 4"):
        pyeye.Calibration.from_fields(rotated.to_fields() | {"version": 5})


def test_a_calibration_and_a_wearer_with_glints_have_a_version_of_their_own(tmp_path):
    glinting = pyeye.Calibration.load(Path(__file__).parents[1] / "stored/0.3/calibration.json")
    assert glinting.fixations[0].glint == (101.5, 77.25)
    assert (glinting.to_fields()["version"], without_glints(glinting)) == (3, CALIBRATION)
    Wearers(tmp_path).store("Ada", [glinting])
    assert json.loads((tmp_path / "wearers/Ada.json").read_text())["version"] == 2
    assert Wearers(tmp_path).calibrations == (glinting,)


def test_a_wearer_without_a_screen_and_the_validation():
    folder = Path(__file__).parents[1] / "stored/0.5"
    directions = pyeye.Calibration.load(folder / "calibration.json")
    assert (directions, directions.to_fields()["version"]) == (msgspec.structs.replace(CALIBRATION, screen=None), 4)
    wearers = Wearers(folder)
    assert (wearers.calibrations, wearers.validation.accuracy) == ((directions,), 0.5)
    assert wearers.validation.eyes[0].targets[0].gaze_x == 10.5


@pytest.mark.usefixtures("stored")
def test_the_pairing_and_the_screen():
    pairing = find_pairing("glasses")
    assert (pairing.address, pairing.token) == ("127.0.0.1:7878", "made-up-token-for-tests")
    assert (pairing.ssh, pairing.ssh_options) == ("pi@glasses.invalid", ("-p", "2222"))
    assert pairing.tls_context().cert_store_stats()["x509"] == 1
    assert load_geometry() == ScreenGeometry(diagonal_inches=27, distance_cm=60)


def test_the_raw_recording_with_its_targets_and_truth(stored):
    left, right = (pyeye.open(stored / "raw.aedat", eye=eye) for eye in Eye)
    assert (left.width, left.height, right.width, right.height) == (128, 128, 346, 260)
    assert events_of(left).tolist() == [[1000, 1, 2, 1]]
    assert events_of(right).tolist() == [[1500, 345, 259, 0], [2**31 + 5, 3, 4, 1]]
    assert [(t, image.tolist()) for t, image in frames_of(right)] == [(1700, [[0, 100, 255], [1, 2, 3]])]
    assert right.targets == Targets(SCREEN, SHOWN)
    names = ["t", "gaze_x", "gaze_y", "pupil_x", "pupil_y", "pupil_a", "pupil_b", "pupil_angle", "visible", "blink"]
    truth = load_truth(right.path, "right")[[*names, "movement", "slip_x", "slip_y"]]
    assert truth.tolist() == [(1, 2, 3, 4, 5, 6, 7, 8, 9, True, 11, 12, 13)]


def test_the_gaze_recording_and_the_table(stored):
    gaze = pyeye.read_gaze(stored / "gaze.arrows")
    for samples in (gaze.samples, *GazeInput(stored / "track.csv", None).samples()):
        np.testing.assert_equal({name: samples[name].tolist() for name in SAMPLES}, SAMPLES)
    assert (gaze.markers, gaze.gaps) == ([(1500, "trial é")], [(1200, 1800, "thinned", 3)])
    assert (gaze.calibrations, gaze.clock.tolist()) == ([(1000, Eye.RIGHT, CALIBRATION)], [(1000, 7.5, 1.7e9)])


def test_a_gaze_recording_with_its_wearer_cameras_and_checks():
    gaze = pyeye.read_gaze(Path(__file__).parents[1] / "stored/0.5/gaze.arrows")
    (validation,), (check,), (recentre,), ((_, (camera,)),) = (
        gaze.validations,
        gaze.checks,
        gaze.recentres,
        gaze.cameras,
    )
    assert (gaze.wearer, camera["source"], camera["settings"]["rotation"]) == ("Ada", "sim", 90)
    assert (validation.t, validation.data["accuracy"], validation.data["screen"]["width_px"]) == (1000, 0.5, 1920)
    assert (check.t, check.data["error"], recentre.t, recentre.data["correction"]) == (1200, 0.5, 1400, 0.25)
    assert validation.data["eyes"][0]["targets"] == check.data["eyes"] == recentre.data["eyes"]
    assert check.data["eyes"][0]["offset_px"] == [19, -0.5]
    assert (gaze.gaps, len(gaze.samples)) == ([(1600, 1800, "disconnected", None)], 2)


def test_a_later_releases_table_has_no_version_but_more_columns(stored):
    path = stored / "track.csv"
    header, *rows = path.read_text().splitlines()
    path.write_text("".join(f"{line}\n" for line in [f"{header},new", *(f"{row},1" for row in rows)]))
    assert next(GazeInput(path, None).samples())["landing_t"].tolist() == [31_000, 0]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("config.toml", load_config),
        ("pyeye/headsets/glasses.json", lambda _: find_pairing("glasses")),
        ("raw.aedat", pyeye.open),
        ("raw.aedat.targets.json", lambda path: pyeye.open(path.with_name("raw.aedat")).targets),
        ("raw.aedat.truth.npz", lambda path: load_truth(path.with_name("raw.aedat"), "right")),
        ("gaze.arrows", pyeye.read_gaze),
    ],
)
def test_a_newer_file_is_refused(stored, name, read):
    make_newer(stored / name)
    with pytest.raises(InputError, match=re.escape(f"{name} {NEWER}")):
        read(stored / name)


@pytest.mark.parametrize("name", ["wearers/Ada.json", "selected-wearer.json", "orientations.json"])
def test_a_newer_wearer_is_a_warning_so_that_the_headset_still_starts(stored, name):
    shutil.copy(Path(__file__).parents[1] / "stored/0.2/orientations.json", stored)
    make_newer(stored / name)
    wearers = Wearers(stored)
    assert wearers.calibrations == ()
    assert f"{name} {NEWER}" in wearers.warning


def test_the_camera_adjustments(tmp_path):
    def restored():
        cameras = CameraRig()
        cameras.close()
        return CameraAdjuster(tmp_path, cameras)

    path = Path(shutil.copy(Path(__file__).parents[1] / "stored/0.5/camera-adjustments.json", tmp_path))
    (left,) = restored().status()
    assert (left.exposure_us, left.region, left.rotation, left.sensitivity) == (2500, (10, 20, 200, 300), 90, -2)
    make_newer(path)
    assert NEWER in restored().warning


def test_a_newer_screen_is_asked_for_again_with_a_warning(stored):
    make_newer(stored / "pyeye/screen.json")
    with pytest.warns(UserWarning, match=NEWER):
        assert load_geometry() is None
