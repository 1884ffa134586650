"""The real service and the real client, over loopback."""

import io
import json
import signal
import socket
import sys
import time

import numpy as np
import pytest
from PIL import Image
from served import SMALL, is_tracking, notice, take_until, wait_for
from websockets.exceptions import ConnectionClosedError, InvalidStatus
from websockets.sync.client import connect as open_socket

import pyeye
from pyeye import Eye, Source, State, _native
from pyeye.host.client.pairing import Pairing, pairing_path, save_pairing
from pyeye.host.flashing.credentials import make_credentials
from pyeye.samples import SAMPLE_DTYPE


def raw_socket(served, **options):
    return open_socket(f"ws://{served.address}", proxy=None, **options)


def plain_socket(served):
    return socket.create_connection(("127.0.0.1", int(served.address.split(":")[1])), timeout=30)


def camera_state(headset):
    return headset.status()["cameras"][0]["state"]


def test_samples_previews_events_markers_and_time(serve):
    served = serve()
    with pyeye.connect(served.address, preview=True, events=True, timeout=30) as headset, served.connect() as other:
        samples = take_until(headset, lambda samples: is_tracking(samples[samples["source"] == Source.HOLD]))
        assert samples.dtype == SAMPLE_DTYPE
        assert (np.diff(samples["t"]) >= 0).all()
        assert headset.host_time(samples["t"][-1]) == pytest.approx(time.monotonic(), abs=2)
        assert headset.host_time(headset.sensor_time(123.0)) == pytest.approx(123.0, abs=0.5)

        preview = next(preview for preview in headset.previews(30) if preview.model.pupil and not preview.from_events)
        image = Image.open(io.BytesIO(preview.jpeg)).resize((preview.width, preview.height))
        assert image.size == (346, 260)
        assert np.percentile(np.asarray(image), 0.5) < 20 < np.median(np.asarray(image))
        eye, packets = next(headset.events(30))
        assert (eye, len(_native.decode_events(packets)[0]) > 0) == (Eye.LEFT, True)

        headset.mark('trial 1; "é"', t=1234)
        marker = notice(other, "marker")
        assert (marker.text, marker.t) == ('trial 1; "é"', 1234)
        assert headset.calibration() is None
        assert np.isnan(next(headset.gaze(30))["gaze_x"]).all()
    assert not headset.connected
    with pytest.raises(pyeye.HeadsetError):
        headset.status()


def test_the_camera_idles_without_a_subscriber(serve):
    served = serve(SMALL)
    with served.connect(samples=False) as watcher:
        wait_for(lambda: camera_state(watcher) == "idle")
        with served.connect():
            wait_for(lambda: camera_state(watcher) == "running")
        wait_for(lambda: camera_state(watcher) == "idle")


def test_the_client_reconnects_and_time_carries_on_after_a_crash(serve):
    served = serve()
    with served.connect() as headset:
        before = take_until(headset, lambda samples: is_tracking(samples) and samples["t"][-1] > 1e6)
        served.stop(signal.SIGKILL)
        assert notice(headset, "connection").text == "the connection was lost"
        gap = take_until(headset, lambda samples: samples["state"][-1] == State.LOST)
        served.start()
        after = take_until(headset, is_tracking)
        assert (np.diff(np.concatenate([before, gap, after])["t"]) >= 0).all()
        assert after["t"][-1] > gap["t"][-1] + 100_000
        assert headset.host_time(after["t"][-1]) == pytest.approx(time.monotonic(), abs=2)


def test_tls_pinning_and_the_token(serve):
    served, other_credentials = serve(SMALL, secure=True), make_credentials()
    token, certificate, _ = served.credentials
    save_pairing("glasses", served.pairing)
    assert pairing_path("glasses").stat().st_mode & 0o777 == 0o600
    with pyeye.connect("glasses", timeout=30) as headset:
        assert len(next(headset.samples(30)))
    for pairing, cause in (
        (Pairing(served.address, other_credentials.token, certificate), "refused the token"),
        (Pairing(served.address, "", certificate), "refused the token"),
        (Pairing(served.address, token, other_credentials.certificate), "paired certificate"),
        (Pairing(served.address, token), "does not answer with pyeye"),
    ):
        with pytest.raises(pyeye.HeadsetError, match=cause):
            pyeye.connect(pairing, timeout=30)
    with pytest.raises(ValueError, match="no headset is paired as 'spectacles'; choose one of glasses"):
        pyeye.connect("spectacles")


def test_mistakes_at_start_are_one_line(serve, run_pyeye):
    assert "needs token_file" in run_pyeye("serve", "--source", "sim", "--listen", "0.0.0.0:0", fails=True).stderr
    assert "cannot listen" in run_pyeye("serve", "--source", "sim", "--listen", serve().address, fails=True).stderr
    assert "nowhere" in run_pyeye("serve", "--source", "nowhere", "--listen", "127.0.0.1:0", fails=True).stderr


def test_pages_garbage_and_excess_are_refused_and_the_stream_goes_on(serve):
    served = serve(SMALL + "[stream]\nmax_clients = 2")
    with served.connect() as headset, plain_socket(served) as silent:
        with pytest.raises(InvalidStatus, match="403"), raw_socket(served, origin="http://127.0.0.1"):
            pass
        with plain_socket(served) as junk:
            junk.sendall(np.random.default_rng(0).bytes(2000) + b"\r\n\r\n")
        with raw_socket(served) as client:
            assert json.loads(client.recv())["type"] == "hello"
            with pytest.raises(pyeye.HeadsetError, match="too many clients"):
                served.connect()
            for text, number in (("{", 0), (b"\xff", 0), ("[" * 9000, 0), ('{"id": 4, "type": "fly"}', 4)):
                client.send(text)
                reply = json.loads(client.recv())
                assert (reply["id"], bool(reply["error"])) == (number, True)
            client.send("x" * 20_000)
            with pytest.raises(ConnectionClosedError, match="1009"):
                client.recv()
        assert silent.recv(100) == b""
        list(headset.samples(timeout=0))
        assert len(next(headset.samples(30)))
        assert list(headset.notices(timeout=0)) == []


@pytest.mark.parametrize("secure", [False, True])
def test_a_stalled_client_delays_no_other(serve, secure):
    served = serve(secure=secure)
    stalled = socket.socket()
    stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    stalled.connect(("127.0.0.1", int(served.address.split(":")[1])))
    token = served.credentials.token if secure else ""
    options = {"ssl": served.pairing.tls_context(), "additional_headers": {"Authorization": f"Bearer {token}"}}
    uri = f"{'wss' if secure else 'ws'}://{served.address}"
    with open_socket(uri, sock=stalled, max_queue=1, close_timeout=0.1, **options) as client:
        client.send(json.dumps({"type": "subscribe", "events": True, "preview": True}))
        with served.connect(rate_hz=200) as headset:
            wait_for(lambda: headset.status()["stream"]["dropped_previews"] > 20)
            wait_for(lambda: headset.status()["stream"]["sent_mbit"] < 2)
            list(headset.samples(timeout=0))
            take_until(headset, is_tracking)


def test_a_reload_applies_good_settings_and_refuses_bad_ones(serve):
    served = serve(SMALL)
    with served.connect() as headset:
        served.reload(SMALL + "[stream]\nbudget_mbit = 3")
        assert notice(headset, "config").text == "The settings were reloaded."
        for bad, cause in (
            ("[stream]\nbudget_mbit = 0", "budget_mbit"),
            ('[stream]\ntoken_file = "/absent"', "absent"),
        ):
            served.reload(SMALL + bad)
            assert cause in notice(headset, "config").text
            assert headset.status()["stream"]["budget_mbit"] == 3
            assert cause in headset.status()["warnings"][0]
        served.reload('[tracker]\nmethod = "paper"')
        assert notice(headset, "connection").text == "the connection was lost"
        assert notice(headset, "connection").text == "connected again"
        assert (headset.status()["method"], headset.status()["warnings"]) == ("paper", [])


def test_the_battery_sets_the_profile_and_at_empty_files_close_and_the_board_powers_off(serve, tmp_path):
    supply, mark = tmp_path / "battery", tmp_path / "powered-off"
    supply.mkdir()

    def charge(percent):
        for name, text in (("type", "Battery"), ("status", "Discharging"), ("capacity", percent)):
            (tmp_path / "new").write_text(f"{text}\n")
            (tmp_path / "new").replace(supply / name)

    charge(80)
    command = json.dumps([sys.executable, "-c", f"open({str(mark)!r}, 'w').close()"])
    battery = (
        f'[battery]\ngauge = "power_supply"\nsupply = "{supply}"\npoll_seconds = 0.05\npower_off_command = {command}'
    )
    served = serve(SMALL + battery + "\n[storage]\nkeep_free_mb = 0")
    with served.connect() as headset:
        name = headset.start_raw()
        take_until(headset, lambda samples: samples["t"][-1] > 300_000)
        charge(20)
        assert "saver" in notice(headset, "power").text
        assert headset.status()["stream"]["budget_mbit"] == 4
        charge(1)
        assert served.process.wait(60) == 0
        assert "The battery is empty." in [item.text for item in headset.notices(timeout=1)]
    assert mark.exists()
    assert len(_native.decode_events(b"".join(pyeye.open(served.folder / "state/raw" / name)))[0]) > 100


def test_systemd_is_notified_of_readiness_and_the_watchdog_is_pinged(serve, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(30)
        served = serve(SMALL, environment={"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "900000"})
        assert systemd.recv(999).startswith(b"READY=1")
        wait_for(lambda: systemd.recv(999).startswith(b"WATCHDOG=1"))
        served.process.terminate()
        wait_for(lambda: systemd.recv(999).startswith(b"STOPPING=1"))
        assert served.process.wait(30) == 0


def test_a_client_is_notified_of_what_the_budget_dropped(serve):
    with serve("[stream]\nbudget_mbit = 1").connect(events=True, preview=True) as headset:
        wait_for(lambda: min(headset.dropped[name] for name in ("samples", "events", "previews")) > 0)
        assert headset.status()["stream"]["sent_mbit"] <= 1


def test_a_board_that_cannot_power_off_carries_on_with_a_warning(serve, tmp_path):
    for name, text in (("type", "Battery"), ("status", "Discharging"), ("capacity", "1")):
        (tmp_path / name).write_text(text)
    battery = f'[battery]\ngauge = "power_supply"\nsupply = "{tmp_path}"\npoll_seconds = 0.05\n'
    served = serve(SMALL + battery + 'power_off_command = ["false"]')
    with served.connect() as headset:
        assert "`false` failed" in wait_for(lambda: headset.status()["warnings"])[0]
        assert len(next(headset.samples(30)))
