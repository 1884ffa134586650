"""Bad input is reported in pyeye's own words, never in a library's."""

import errno
import json
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import msgspec
import numpy as np
import pytest
from gaze_files import calibration, make_samples
from served import SMALL
from websockets.sync.client import connect

import pyeye
from pyeye.calibration.screen import PAPER_SCREEN
from pyeye.config import parse_config
from pyeye.errors import InputError, describe
from pyeye.shapes import decode
from pyeye.wire.control import REQUESTS

CALIBRATION = Path(__file__).parent / "stored/0.3/calibration.json"
LIBRARY_WORDING = re.compile(r"`\$|Expected `|Object (missing|contains)|Invalid (enum )?value|malformed:|Errno|_ssl\.c")
SCREEN = {"width_px": 9, "height_px": 9, "width_mm": 500, "height_mm": 300, "distance_mm": 600}


def fit(**changes):
    arguments = {"samples": make_samples(), "targets": [(0, 1e6, 5, 5)], "width": 346, "height": 260, "screen": None}
    return pyeye.Calibration.fit(**arguments | changes)


def begin(**changes):
    return {"type": "calibration.begin", "screen": SCREEN | changes}


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"type": "subscribe", "rate_hz": -1}, "rate_hz must be a number from 0 to 1000000, not -1"),
        ({"type": "subscribe", "latest": "yes"}, 'latest must be true or false, not "yes"'),
        ({"type": "mark"}, "the key text is missing"),
        ({"type": "mark", "text": 5}, "text must be text in quotes, of at most 1000 characters, not 5"),
        ({"type": "calibration.read", "eye": 2}, "eye must be 0 (left) or 1 (right), not 2"),
        (begin(width_px=1.5), "screen.width_px must be a whole number, not 1.5"),
        (begin(width_px=0), "in screen, the screen's width_px must be above 0, not 0"),
        (begin(depth=1), 'unknown key "screen.depth"; the keys there are width_px, '),
        ({"type": "dance"}, 'unknown type "dance"; use subscribe, '),
        ({}, "the key type is missing"),
        ([], "the content must be an object with type, not []"),
        ('{"type":\n"status"\n,}', "the JSON has a syntax error on line 3"),
        ('{"type": "sta', "the JSON is cut off"),
        ('{"type": "subscribe", "rate_hz": 1e999}', "the JSON has a number that is too large"),
    ],
)
def test_a_wrong_request_is_explained(request_, message):
    with pytest.raises(InputError) as raised:
        decode(request_ if isinstance(request_, str) else json.dumps(request_), REQUESTS)
    assert str(raised.value).startswith(message)


def test_a_headset_and_its_client_give_those_explanations(serve):
    served = serve(SMALL)
    with connect(f"ws://{served.address}", proxy=None) as link:
        link.send('{"type": "subscribe", "id": 7, "rate_hz": -1}')
        reply = next(message for message in map(json.loads, link) if message["type"] == "reply")
    assert (reply["id"], reply["error"]) == (7, "rate_hz must be a number from 0 to 1000000, not -1")
    with pyeye.connect(served.address, samples=False) as headset, pytest.raises(ValueError, match=r"^wearer must be"):
        headset.select_wearer(object())


def test_a_headsets_methods_name_a_wrong_argument_and_a_misshapen_reply(serve, monkeypatch):
    with serve(SMALL).connect(timeout=float("inf")) as headset, headset.calibrate(None) as procedure:
        for call, message in [
            (lambda: procedure.target((1, 2), 0), r"x must be a number, not \(1, 2\)"),
            (lambda: headset.calibrate((1920, 1080)), "screen must be a pyeye.Screen"),
            (lambda: headset.check(0, "top"), "y must be a number, not 'top'"),
            (lambda: headset.recentre(limit="small"), "limit must be a number"),
            (lambda: headset.look_at(1, 2, "main"), "screen must be a pyeye.Screen"),
            (lambda: headset.mark(7), "a marker is text, not int"),
            (lambda: headset.mark("a", "now"), "t must be a sample's time"),
            (lambda: headset.host_time("now"), "t must be a number or an array"),
            (lambda: headset.sensor_time([1]), "seconds must be a number"),
            (lambda: headset.sensor_time(float("nan")), "seconds must be a reading"),
            (lambda: headset.record(None), "path must be the name of a file"),
            (lambda: headset.fetch_raw(1, "a"), "name must be text"),
            (lambda: headset.fetch_raw("a", None), "path must be the name of a file"),
            (lambda: headset.fetch_raw("a", "a", progress=True), "progress must be a function"),
        ]:
            with pytest.raises((TypeError, ValueError), match=f"^{message}"):
                call()
        with pytest.warns(UserWarning, match="far from the present"):  # such as PsychoPy's, which starts with it
            headset.mark("another clock", headset.sensor_time(time.monotonic() - 5000))
        with monkeypatch.context() as patch:
            patch.setattr(headset._link, "request", lambda *_: 7)
            for name in [
                "status",
                "wearers",
                "validate",
                "check",
                "recentre",
                "adjust_camera",
                "start_raw",
                "stop_raw",
                "list_raw",
            ]:
                with pytest.raises(pyeye.HeadsetError, match=r"^the headset's reply cannot be read .* not 7\); run"):
                    getattr(headset, name)()
            for call in procedure.fit, procedure.result:
                with pytest.raises(pyeye.HeadsetError, match="reply cannot be read"):
                    call()


def test_a_screen_takes_numpys_numbers():
    screen = pyeye.Screen(*np.array([1920, 1080]), *np.float32([530, 300, 600]))
    for each in screen, pyeye.Screen(1920.0, 1080.0, 530, 300, 600):
        assert msgspec.json.decode(msgspec.json.encode(each), type=pyeye.Screen) == screen


def changed(document, wrong):
    """Every copy of the document in which one value is replaced. Of a list, only the first item is tried."""
    for key in document if isinstance(document, dict) else range(min(1, len(document))):
        inner = changed(document[key], wrong) if isinstance(document[key], dict | list) else ()
        for value in (wrong, *inner):
            copy = document.copy()
            copy[key] = value
            yield copy


@pytest.mark.parametrize("wrong", [True, {"key": 1}, [[]]])
def test_a_wrong_value_anywhere_in_a_stored_file_is_explained(wrong, tmp_path):
    path, messages = tmp_path / "me.json", set()
    for document in changed(json.loads(CALIBRATION.read_text()), wrong):
        path.write_text(json.dumps(document))
        with pytest.raises(InputError) as raised:
            pyeye.Calibration.load(path)
        messages.add(str(raised.value))
    assert [message for message in messages if LIBRARY_WORDING.search(message) or "a valid value" in message] == []
    assert any(f"(fixations[0].target.x must be a number, not {json.dumps(wrong)})" in each for each in messages)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[camera]\nsource = sim\n", "config is not valid TOML on line 2; write lines such as key = 1.5 or key = "),
        ("version = 1\nversion = 1\n", "config is not valid TOML on line 2; give each key and section only once"),
        ('camera.roi = [1, 2, "a", 4]', 'config: camera.roi[2] must be a whole number from 0 to 2047, not "a"'),
    ],
)
def test_a_wrong_config_is_explained(text, message):
    with pytest.raises(InputError, match=f"^{re.escape(message)}"):
        parse_config(text)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device", "a.csv"), "a.csv: the disk is full; free some space"),
        (OSError(errno.ECONNREFUSED, "Connect call failed ('127.0.0.1', 1)"), "connection refused"),
        (socket.gaierror(-2, "Name or service not known"), "that host name is not known"),
    ],
)
def test_a_system_error_loses_its_number_and_its_librarys_text(error, message):
    assert describe(error) == message


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pyeye.Tracker(346.0, 260), "width must be a whole number of pixels, not float"),
        (lambda: pyeye.Tracker(346, 260, calibration="me.json"), "calibration must be a pyeye.Calibration"),
        (lambda: pyeye.Tracker(346, 260, settings={"delta_px": 1}), "settings must be a pyeye.Settings, not dict"),
        (lambda: pyeye.Tracker(346, 260).feed("eye.aedat"), "packets must be bytes"),
        (lambda: pyeye.Tracker(346, 260).recentre("a", 0), "gaze_x must be a number of degrees, not str"),
        (lambda: pyeye.Settings(refractory_us=10**30), "a setting is far outside its range"),
        (lambda: pyeye.open(CALIBRATION, size=346), "size must be a width and a height"),
        (lambda: pyeye.connect(7878), "headset must be a paired name or an address"),
        (lambda: pyeye.connect("127.0.0.1:1", rate_hz="fast"), "rate_hz must be a number, not 'fast'"),
        (lambda: pyeye.connect("127.0.0.1:1", timeout=None), "timeout must be a number, not None"),
        (lambda: pyeye.connect("127.0.0.1:1", timeout=-1), "timeout must be over 0 seconds, not -1"),
        (lambda: pyeye.Screen("1920", 1080, 530, 300, 600), "the screen's width_px must be a number, not str"),
        (lambda: PAPER_SCREEN.to_angles("left", 0), "x must be a number or an array of numbers, not 'left'"),
        (lambda: PAPER_SCREEN.to_pixels([1, 2], [1, 2, 3]), r"yaw and pitch must have matching shapes, not \(2,\)"),
        (lambda: pyeye.gaze_vector(0, {}), "gaze_y must be a number or an array"),
        (lambda: calibration().to_gaze(1, 1, [[1], []]), "pupil_a must be a number or an array"),
        (lambda: calibration().to_screen(make_samples(), 0), "gaze_x must be a number or an array"),
        (lambda: fit(samples="gaze.csv"), "samples must be an array with the fields"),
        (lambda: fit(samples=None), "samples must be an array with the fields"),
        (lambda: fit(samples=np.zeros((9, 2))), "samples must be an array with the fields"),
        (lambda: fit(width="346"), "width must be a whole number of pixels, not str"),
        (lambda: fit(screen=(1920, 1080)), "screen must be a pyeye.Screen"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=f"^{message}"):
        call()


@pytest.mark.parametrize(
    ("content", "command", "message"),
    [
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "info f", "f is a cut-off or damaged HDF5 file; restore it from a copy"),
        (b"#!AER-DAT4.0\r\n" + b"x" * 9, "info f", "f has a cut-off or damaged header; restore it from a copy"),
        (b"1 1 1 1\n", "track f -o o --calibration me", "me: there is no such file or folder; check the name"),
        (b"1 1 1 1\n", "track f -o o --set delta_px=true", "--set: delta_px must be a number, not true"),
        (b"", "track f -o o -j 0", "--jobs must be a whole number from 1 up to 256, not 0. See `pyeye track --help`."),
        (b"", "simulate o --seconds x", "--seconds must be a number, not 'x'. See `pyeye simulate --help`."),
        (
            b'camera.source = "sim"\n[stream]\nlisten = "127.0.0.1:0"\ncertificate_file = "f"\nkey_file = "f"',
            "serve --config f",
            "cannot use f and f: they are not a matching certificate and key; "
            "name a PEM certificate and its unencrypted key",
        ),
    ],
)
def test_a_command_ends_with_pyeyes_own_line(content, command, message, run_pyeye, tmp_path):
    (tmp_path / "f").write_bytes(content)
    assert run_pyeye(*command.split(), fails=True, cwd=tmp_path).stderr.splitlines()[-1] == f"pyeye: {message}"


def test_importing_the_unbuilt_source_says_what_to_do(tmp_path):
    (tmp_path / "pyeye").mkdir()
    shutil.copy(pyeye.__file__, tmp_path / "pyeye")
    program = [sys.executable, "-SEc", "import pyeye; pyeye.connect"]
    error = subprocess.run(program, cwd=tmp_path, capture_output=True, text=True, check=False).stderr
    assert f"unbuilt source in {tmp_path / 'pyeye'}; move your program" in error
