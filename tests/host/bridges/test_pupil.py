"""The Pupil Core Network API, against Pupil Labs' own client and PsychoPy's plug-in."""

import importlib.util
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import msgpack
import msgspec
import numpy as np
import pyarrow as pa
import pytest
import zmq
from bridged import PIXELS, SCREEN, Bridged, fix_gaze
from pupil_labs.pupil_core_network_client import Device
from served import wait_for
from websockets.sync.client import connect

from pyeye.host.bridges.pupil_bus import PupilBus
from pyeye.wire.address import Address


@pytest.fixture(autouse=True)
def _time_limit():
    """Pupil's client would wait for ever."""
    zmq.Context.instance().rcvtimeo, zmq.Context.instance().linger = 30_000, 0


@contextmanager
def pupil(served, *options):
    # A browser that opens nothing.
    with Bridged(served, "--pupil", "0", *options, environment={**os.environ, "BROWSER": "true"}) as bridge:
        device = Device("127.0.0.1", bridge.port)
        try:
            yield bridge, device
        finally:
            device.disconnect()


@contextmanager
def listening(device, *topics):
    """Subscribes, and waits until that has taken effect."""
    with device.subscribe([*topics, "notify.echo"]) as subscription:
        wait_for(lambda: device.send_notification({"subject": "echo"}) and subscription.recv_new_message(20))
        yield subscription


def until(subscription, topic, condition=lambda payload: True):
    """The payloads up to the first of that topic which meets the condition."""
    deadline, payloads = time.monotonic() + 30, []
    while time.monotonic() < deadline:
        if message := subscription.recv_new_message(100):
            payloads.append(message.payload)
            if message.topic.startswith(topic) and condition(message.payload):
                return payloads
    raise AssertionError(f"no {topic} came")


def is_seen(payload):
    return payload["confidence"] > 0


def markers(path):
    with pa.OSFile(str(path)) as file:
        rows = pa.ipc.open_stream(file).read_all().select(["kind", "t", "text"]).to_pylist()
    return {row["text"]: row["t"] for row in rows if row["kind"] == "marker"}


def test_the_client_gets_gaze_shares_the_clock_and_annotates_a_recording(serve):
    served = fix_gaze(serve())
    with (
        pupil(served) as (bridge, device),
        listening(device, "notify.recording") as notifications,
        served.connect() as headset,
    ):
        assert abs(min((device.measure_one_client_to_remote_clock_offset() for _ in range(20)), key=abs)) < 0.001
        with device.subscribe("gaze.") as subscription:
            gaze = until(subscription, "gaze.3d.1.", is_seen)[-1]
        assert gaze["norm_pos"] == pytest.approx((PIXELS[0] / 1920, 1 - PIXELS[1] / 1080), abs=1e-4)
        assert 0 < device.request_current_pupil_time() - gaze["timestamp"] < 5

        assert device.request_recording_start("../../P01") == "OK"
        path = Path(until(notifications, "notify.recording.started")[-1]["rec_path"])
        assert path == bridge.recordings / "P01-000.arrows"
        first = time.monotonic() - 0.25
        device.send_annotation("=before, Zoë", first, trial=3)
        assert device._send_recv_command("T 12.5") == "Timesync successful."
        assert 12.5 < device.request_current_pupil_time() < 17.5
        with device.subscribe("gaze.") as subscription:
            assert until(subscription, "gaze", lambda gaze: 12.5 < gaze["timestamp"] < 45)
        offset = np.median([device.measure_one_client_to_remote_clock_offset() for _ in range(21)])
        device.send_annotation("after", first + 0.1 + offset)
        device.request_recording_stop()
        until(notifications, "notify.recording.stopped")
        t = headset.sensor_time(first)
        assert markers(path) == pytest.approx({'=before, Zoë {"trial":3}': t, "after": t + 100_000}, abs=2000)

        kept = path.read_bytes()
        device.request_recording_start("P01")
        until(notifications, "notify.recording.started")
        device.send_annotation("last")
    assert path.read_bytes() == kept
    assert list(markers(bridge.recordings / "P01-001.arrows")) == ["last"]


def test_a_dwell_shows_on_a_named_surface_and_a_wrong_name_is_logged(serve):
    def start_detector(arguments):
        device.send_notification({"subject": "start_plugin", "name": "Fixation_Detector", "args": arguments})

    # This gaze never moves, so its fixation does not end.
    with pupil(fix_gaze(serve()), "--pupil-surface", "Monitor 1") as (bridge, device):
        with listening(device, "surfaces.Monitor 1", "surfaces.screen") as subscription:
            surface = until(subscription, "surfaces", lambda surface: surface["fixations_on_surfaces"])[-1]
        assert surface["name"] == "Monitor 1"
        assert surface["fixations_on_surfaces"][0]["duration"] > 299
        bridge.says("'surfaces.screen', which the bridge never publishes; its surface is named 'Monitor 1'")
        assert bridge.log.count("subscribed") == 1

        start_detector({"min_duration": 100})
        for wrong in {"min_duration": 0.1}, {"max_dispersion": "3"}, {"max_dispersion": float("nan")}, 7:
            start_detector(wrong)
        assert bridge.log.count("Ignored a client's settings") == 4
        with listening(device, "fixations") as subscription:
            assert until(subscription, "fixations", lambda fixation: fixation["duration"] < 200)[-1]["duration"] > 99


def test_without_a_calibration_there_are_pupils_only_and_a_lost_headset_is_waited_for(serve):
    served = serve()
    with pupil(served) as (bridge, device), listening(device, "pupil", "gaze", "surfaces") as subscription:
        bridge.says("No calibration for the left eye")
        before = until(subscription, "pupil.1.2d", is_seen) + until(subscription, "pupil.1.2d", is_seen)
        assert {payload["topic"] for payload in before} <= {"pupil.1.2d", "notify.echo"}
        assert all(0 < part < 1 for part in before[-1]["norm_pos"])

        served.stop(signal.SIGKILL)
        bridge.says("the connection was lost")
        until(subscription, "pupil", lambda pupil: not is_seen(pupil))
        device.request_recording_start()
        bridge.says("Not recording: cannot reach")
        served.start()
        fix_gaze(served)
        assert until(subscription, "gaze", is_seen)[-1]["timestamp"] > before[-1]["timestamp"]


def test_every_request_gets_one_reply_and_messages_are_forwarded(serve):
    with pupil(serve()) as (bridge, device), listening(device, "custom", "annotation") as subscription:
        with zmq.Context.instance().socket(zmq.REQ) as socket:
            socket.connect(f"tcp://127.0.0.1:{bridge.port}")

            def ask(*frames):
                socket.send_multipart(frames)
                return socket.recv_string()

            assert {ask(request) for request in (b"", b"\xff", b"reset", b"Record")} == {"Unknown command."}
            assert all("is not a time" in ask(request) for request in (b"T", b"T soon", b"T nan", b"T 1e300"))
            assert [ask(b"r"), ask(b"c"), ask(b"v")] == ["OK", "OK", "3.5.1"]
            assert ask(b"custom", msgpack.packb({"a": 1}), b"raw") == "Message forwarded."
            assert until(subscription, "custom")[-1] == {"a": 1, "__raw_data__": (b"raw",)}
            with device.high_frequency_message_sending():
                wait_for(lambda: device.send_annotation("by PUB", 1e9) and "not Pupil time" in bridge.log)
            assert until(subscription, "annotation")[-1]["label"] == "by PUB"
            assert ask(b"annotation", b"\xc1") == "Message forwarded."
            bridge.says("must be a msgpack map")
        assert abs(device.request_current_pupil_time() - time.monotonic()) < 5


def test_a_subscriber_that_stops_reading_does_not_block_others():
    context = zmq.Context.instance()
    with (
        closing(PupilBus(Address("127.0.0.1", 0))) as bus,
        context.socket(zmq.SUB) as slow,
        context.socket(zmq.SUB) as quick,
    ):
        for socket in slow, quick:
            socket.rcvbuf = 1 << 16
            socket.connect(f"tcp://127.0.0.1:{bus.sub_port}")
            socket.subscribe("")
        wait_for(lambda: bus.forward([b"hello", b""]) or (slow.poll(10) and quick.poll(10)))
        for number in range(8000):
            bus.forward([b"data", message := b"%1000d" % number])
            while (frames := quick.recv_multipart())[0] == b"hello":
                pass
            assert frames[1] == message
        kept = 0
        while slow.poll(200):
            kept += slow.recv_multipart()[0] == b"data"
        assert 0 < kept < 5000


@contextmanager
def calibration_page(bridge):
    """Yields a function that sends commands as the page's script would."""
    bridge.says("Calibrate at")
    address = re.findall(r"Calibrate at http(\S+)\?calibrate", bridge.log)[-1]
    with connect(f"ws{address}socket", proxy=None, max_queue=None) as tab:

        def send_command(do, **fields):
            tab.send(msgspec.json.encode({"id": 1, "do": do, **fields}), text=True)
            reply = next(message for message in map(json.loads, tab) if message["type"] == "reply")
            assert not reply.get("error")
            return reply["result"]

        next(message for message in map(json.loads, tab) if message.get("status"))
        send_command("open")
        yield send_command


def test_a_calibration_that_is_stopped_or_cancelled_notifies_clients(serve):
    def subjects():
        return [
            item["subject"] for item in until(notifications, "notify.calibration.stopped") if item["subject"] != "echo"
        ]

    with pupil(serve()) as (bridge, device), listening(device, "notify.calibration") as notifications:
        device.request_calibration_start()
        until(notifications, "notify.calibration.started")
        device.request_calibration_stop()
        assert subjects() == ["calibration.should_stop", "calibration.stopped"]
        device.request_calibration_start()
        until(notifications, "notify.calibration.started")
        with calibration_page(bridge) as send_command:
            send_command("cancel")
            assert subjects() == ["calibration.failed", "calibration.stopped"]


needs_psychopy = pytest.mark.skipif(
    not importlib.util.find_spec("psychopy_eyetracker_pupil_labs"),
    reason="PsychoPy's Pupil Labs plug-in is not installed; .ci/run shows how",
)


@contextmanager
def experiment(bridge, home, *options):
    command = [sys.executable, Path(__file__).with_name("psychopy_experiment.py"), str(bridge.port), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env={**os.environ, "HOME": str(home)}) as process:
        try:
            yield lambda: json.loads(process.communicate(timeout=60)[0].splitlines()[-1])
        finally:
            process.kill()


@needs_psychopy
@pytest.mark.system
def test_psychopy_calibrates_through_the_page(serve, tmp_path):
    with pupil(serve()) as (bridge, _), experiment(bridge, tmp_path, "calibrate") as result:
        with calibration_page(bridge) as send_command:
            send_command("begin", screen=SCREEN, geometry={"diagonal_inches": 24, "distance_cm": 60})
            for x, y in (960, 540), (200, 140), (1720, 140), (200, 940), (1720, 940), (960, 140), (960, 940):
                assert any(send_command("target", x=x, y=y)[0]["problem"] is None for _ in range(3))
            send_command("fit")
            send_command("accept")
        assert 0 <= result()["gaze_x"] <= 1920


@needs_psychopy
def test_psychopy_gets_screen_gaze_and_its_event_is_recorded(serve, tmp_path):
    with pupil(fix_gaze(serve())) as (bridge, _), experiment(bridge, tmp_path) as result:
        sample = result()
        bridge.says("Saved")
    assert (sample["gaze_x"], sample["gaze_y"]) == pytest.approx(PIXELS, abs=1)
    assert sample["is_left_eye"]
    assert 10 < sample["pupil_measure1"] < 150
    assert -0.5 < sample["delay"] < 5  # on a busy machine the clock of a camera that has just started can lag
    assert list(markers(bridge.recordings / "experiment-000.arrows")) == ["stimulus"]
