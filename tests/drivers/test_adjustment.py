"""A new exposure or sensitivity reaches each kind of camera while it streams, and none is opened again for it."""

import sys

import pytest
from camera_rig import CameraRig
from edvs_board import EdvsBoard
from emulated_davis import EmulatedDavis
from emulated_dvxplorer import EmulatedMicro
from emulated_genx320 import Pi5, Sensor, missing_tool
from msgspec.structs import replace
from recording_files import events_of
from served import wait_for

from pyeye import Eye
from pyeye.drivers import libcaer
from pyeye.drivers.davis import DavisKeys
from pyeye.simulation import Simulation

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cameras are emulated on Linux")


@pytest.fixture(scope="module")
def packets():
    return b"".join(Simulation(seed=1, sensor="dvs128", protocol="free", seconds=0.4))


def adjust(cameras, **changes):
    cameras.adjust(Eye.LEFT, replace(cameras.camera_settings(Eye.LEFT), **changes))
    cameras.until(cameras.source.has_applied_keys)


def start(cameras):
    cameras.idle(False)
    cameras.until_states("running")


def assert_still_streams(cameras):
    events = cameras.status()[0].counters["events"]
    cameras.until(lambda: cameras.status()[0].counters["events"] > events)
    assert cameras.status()[0].reopenings == 0


@pytest.mark.parametrize("library", ["libcaer", "dv_processing"])
def test_a_davis(usb, packets, library, monkeypatch):
    if library == "dv_processing":
        pytest.importorskip(library, minversion="2")
        monkeypatch.setattr(libcaer, "find", lambda: None)
    camera = usb.plug_in(EmulatedDavis("1", packets))

    def exposure_on_and_off():
        return [camera.registers[address] for address in ((2, 12), (5, 11), (5, 12))]

    with CameraRig() as cameras:
        start(cameras)
        first = exposure_on_and_off()
        adjust(cameras, exposure_us=2500, sensitivity=5)
        # 30.24 cycles a microsecond. The currents of on and off were 52 and 1/39 times diff's, and become the roots.
        assert exposure_on_and_off() == [75_600, 0x524F, 0x331F]
        adjust(cameras, exposure_us=4000, sensitivity=0)
        assert exposure_on_and_off() == first
        assert_still_streams(cameras)


@pytest.mark.parametrize("biases", [{}, {"on": (4, 40), "off": (4, 38)}, {"on": (7, 255), "off": (0, 0)}])
def test_a_davis_keeps_its_thresholds_in_order_at_every_sensitivity(biases):
    each_step = [DavisKeys(**DavisKeys(davis_biases=biases).thresholds(step)) for step in range(-5, 6)]
    for keys in each_step:
        keys.check(1)
    off, _, on = zip(*(keys._currents() for keys in each_step), strict=True)
    assert (list(off), list(on)) == (sorted(off), sorted(on, reverse=True))


def test_a_dvxplorer(usb, packets):
    pytest.importorskip("dv_processing", minversion="2")
    camera = usb.plug_in(EmulatedMicro("1", packets))
    with CameraRig(source="dvxplorer", dvxplorer_thresholds=(16, 2)) as cameras:
        start(cameras)
        adjust(cameras, sensitivity=-3)
        assert (camera.registers[1, 14], camera.registers[1, 15]) == (17, 5)
        assert_still_streams(cameras)


def test_an_edvs(tmp_path, packets):
    with EdvsBoard(tmp_path / "tty", packets) as board, CameraRig(source=f"edvs:{board.link}") as cameras:
        start(cameras)
        adjust(cameras, sensitivity=5)
        # diffOn and diffOff were 16 and 1/99 times diff, which is 13125.
        cameras.until(lambda: (board.biases[8], board.biases[4]) == (52500, 1316))
        assert_still_streams(cameras)
        assert cameras.camera_settings(Eye.LEFT).lacks == ("exposure_us",)


def test_a_genx320_whose_roi_stays_on_its_pixels_through_a_rotation(serve, packets):
    if reason := missing_tool():
        pytest.skip(reason)
    with Pi5() as pi:
        sensor = pi.plug_in(0, Sensor(events_of([packets])))
        served = serve("[camera]\nroi = [0, 20, 100, 300]", source="genx320", environment=pi.environment)
        with served.connect() as headset:
            wait_for(lambda: sensor.settings)
            headset.adjust_camera(sensitivity=-2, rotation=90)
            wait_for(lambda: (sensor.settings["bias_diff_on"], sensor.settings["bias_diff_off"]) == (29, 32))
            assert sensor.power_ups == 1
        served.stop()
        wait_for(lambda: sensor.settings is None)
        served.start()
        with served.connect():
            wait_for(lambda: sensor.settings and sensor.settings["crop"] == [0, 20, 100, 300])
            assert sensor.settings["bias_diff_on"] == 29
