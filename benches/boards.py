"""The whole service's CPU with each emulated camera, and what that would be on each Raspberry Pi.

A Pi's figure is an estimate: the CPU time measured here, times how much longer that board would take for the tracker.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from live import drain, repeated
from machine_code import ROOT, tool
from services import Usage

from pyeye import _native
from pyeye.simulation import Simulation

sys.path.insert(0, str(ROOT / "tests/support"))
from edvs_board import EdvsBoard
from emulated_davis import EmulatedDavis
from emulated_dvxplorer import EmulatedMicro
from emulated_genx320 import Pi5, Sensor
from served import WITHOUT_LIBCAER, Served, is_tracking, take_until
from usb_bus import UsbBus

# The clock in GHz, and the instructions a cycle that are assumed for cores which issue two, three and four at most.
BOARDS = {"Zero 2 W": (1.0, 0.7), "4": (1.5, 1.2), "5": (2.4, 2.0)}
SCENE_SECONDS = 4

# Plugs in a camera that sends these packets, and gives the arguments with which `Served` finds it.
Camera = Callable[[bytes], AbstractContextManager[dict[str, object]]]


@contextmanager
def genx320(packets: bytes) -> Iterator[dict[str, object]]:
    events = _native.decode_events(b"".join(repeated([packets], 5 * SCENE_SECONDS)))
    with Pi5() as pi:
        pi.plug_in(0, Sensor(np.stack(events, axis=1, dtype="i8")))
        yield {"source": "genx320", "environment": pi.environment}


@contextmanager
def usb(kind: type, source: str, prefix: object, packets: bytes) -> Iterator[dict[str, object]]:
    with UsbBus() as bus:
        bus.plug_in(kind("1", packets))
        yield {"source": source, "prefix": prefix}


@contextmanager
def edvs(packets: bytes) -> Iterator[dict[str, object]]:
    with tempfile.TemporaryDirectory() as folder, EdvsBoard(Path(folder, "port"), packets) as board:
        yield {"source": f"edvs:{board.link}"}


# With the simulated sensor that each films.
CAMERAS: dict[str, tuple[str, Camera]] = {
    "GenX320": ("genx320", genx320),
    "DVXplorer Micro": ("dvxplorer", partial(usb, EmulatedMicro, "dvxplorer", ())),
    "DAVIS346, libcaer": ("davis346", partial(usb, EmulatedDavis, "davis", ())),
    "DAVIS346, dv-processing": ("davis346", partial(usb, EmulatedDavis, "davis", WITHOUT_LIBCAER)),
    "eDVS": ("dvs128", edvs),
}


def measure_camera(name: str, slowdowns: dict[str, float]) -> str:
    """One eye in free viewing, the default config, and one client with TLS."""
    sensor, camera = CAMERAS[name]
    tool("cc")
    packets = b"".join(Simulation(1, sensor, "free", SCENE_SECONDS))
    with camera(packets) as arguments, tempfile.TemporaryDirectory() as folder:
        served = Served(Path(folder), secure=True, forked=False, **arguments)
        try:
            with served.connect() as client:
                take_until(client, is_tracking)
                service = psutil.Process(served.process.pid)
                usages = [Usage(process.pid) for process in (service, *service.children())]
                drain(client, 2 * SCENE_SECONDS)
                for usage in usages:
                    usage.stop()
                megabytes = service.memory_info().rss + sum(each.memory_full_info().uss for each in service.children())
        finally:
            served.stop()
    shares = [share for usage in usages for share in usage.cores.values()]
    rate = len(_native.decode_events(packets)[0]) / SCENE_SECONDS
    lines = [f"{rate:,.0f} events/s, {megabytes / 1e6:.0f} MB, {sum(shares):.1%} of a core", *map(str, usages)]
    lines += [
        f"estimate for a Pi {board}: {slowdown * sum(shares):.0%} of a core, {slowdown * max(shares):.0%} in one thread"
        for board, slowdown in slowdowns.items()
    ]
    return "\n    ".join(lines)
