"""The time of each pyeye call in examples/experiment.py's trials while the service is killed, and the markers lost.

The example runs unchanged over TLS, in a window under Xvfb that is paced at 60 Hz. Each frame adds a marker. It needs
Linux, and PsychoPy and Xvfb as .ci/run installs them. Use a quiet machine: wall time includes other programs' turns.
With --realtime, which needs root, the loop's thread has real-time priority, so that they cannot preempt it.
"""

import importlib.util
import multiprocessing
import os
import resource
import runpy
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import click
import numpy as np
from machine_code import ROOT

import pyeye
from pyeye.host.client.headset import Headset
from pyeye.host.client.pairing import Pairing

sys.path.append(str(ROOT / "tests/support"))
from served import Served
from virtual_display import virtual_display

FRAME_SECONDS = 1 / 60
TARGET_MS = 1.0
DOWN_SECONDS = 1.0
# After the first kill the loop polls for gaze until the service is back. After the second, the trial ends without it.
KILLS = [("TRIALID 2", "target_on"), ("TRIALID 5", "target_step")]


class Probe:
    """Wraps pyeye's functions, and times the main thread's calls from a trial's first marker to its last."""

    def __init__(self, realtime: bool) -> None:
        self._realtime = realtime
        self.times: dict[str, list[tuple[float, float, bool]]] = defaultdict(list)
        self.markers: list[str] = []
        self._headset: Headset | None = None  # only during a trial

    def timed(self, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            before = resource.getrusage(resource.RUSAGE_THREAD).ru_nivcsw
            cpu, wall = time.thread_time(), time.perf_counter()
            result = function(*arguments, **options)
            wall, cpu = time.perf_counter() - wall, time.thread_time() - cpu
            was_preempted = resource.getrusage(resource.RUSAGE_THREAD).ru_nivcsw > before
            if self._headset and threading.current_thread() is threading.main_thread():
                self.times[name].append((wall, cpu, was_preempted))
            return result

        return call

    def install(self, window_class: Any) -> None:
        mark, flip = self.timed("mark", Headset.mark), window_class.flip

        def noted_mark(headset: Headset, text: str) -> None:
            if text.startswith("TRIALID"):
                self._headset = headset
                if self._realtime:  # only now, since threads that start later would inherit it
                    os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))
            mark(headset, text)
            self.markers.append(text)
            if text.startswith("TRIAL_RESULT"):
                self._headset = None

        def paced_flip(window: Any) -> None:
            time.sleep(-time.monotonic() % FRAME_SECONDS)
            flip(window)
            if self._headset:
                self._headset.mark(f"frame {len(self.markers)}")

        Headset.mark, window_class.flip = noted_mark, paced_flip
        Headset.newest_gaze = self.timed("newest_gaze", Headset.newest_gaze)
        Headset.look_at = self.timed("look_at", Headset.look_at)
        pyeye.Screen.to_pixels = self.timed("to_pixels", pyeye.Screen.to_pixels)


def run_example(pairing: Pairing, folder: Path, display: dict[str, str], realtime: bool, results: Connection) -> None:
    os.environ.update(display, HOME=str(folder))
    os.chdir(folder)
    from psychopy import logging, visual  # only now is there a display

    logging.console.setLevel(logging.ERROR)
    probe = Probe(realtime)
    probe.install(visual.Window)
    sys.argv[1:] = pairing, "p01"
    runpy.run_path(str(ROOT / "examples/experiment.py"))
    results.send((dict(probe.times), probe.markers))


def kill_and_restart(served: Served) -> None:
    with served.connect(samples=False) as observer:
        for markers in KILLS:
            for text in markers:
                if not any(notice.text == text for notice in observer.notices(timeout=60)):
                    sys.exit(f"the experiment did not reach {text!r}")
            served.stop(signal.SIGKILL)
            time.sleep(DOWN_SECONDS)
            served.start()


def report(times: dict[str, list[tuple[float, float, bool]]], made: list[str], path: Path) -> None:
    columns = "calls", "over 1 ms", "median", "99%", "longest", "unpreempted", "longest CPU"
    print("Times are in ms. The last two are the longest call that kept its core, and the thread's own time.")
    print(" " * 12 + "".join(f"{column:>12}" for column in columns))
    for name, rows in times.items():
        wall, cpu, preempted = 1e3 * np.array(rows).T
        figures = *np.percentile(wall, [50, 99, 100]), wall[preempted == 0].max(), cpu.max()
        print(f"{name:12}{len(wall):12}{(wall > TARGET_MS).sum():12}" + "".join(f"{ms:12.3f}" for ms in figures))
    recording = pyeye.read_gaze(path)
    gaps = [gap for gap in recording.gaps if gap.reason == "disconnected"]
    offline = sum(gap.t < marker.t < gap.t_end for gap in gaps for marker in recording.markers)
    sent, kept = Counter(made), Counter(marker.text for marker in recording.markers)
    print(f"Outages: {', '.join(f'{(gap.t_end - gap.t) / 1e6:.1f} s' for gap in gaps)}")
    lost, repeated = (sent - kept).total(), (kept - sent).total()
    print(f"Markers: {len(made)} made, {offline} of them in an outage; {lost} lost, {repeated} repeated")
    print(f"In the order they were made: {made == [marker.text for marker in recording.markers]}")


@click.command(help=__doc__)
@click.option("--realtime", is_flag=True)
def main(realtime: bool) -> None:
    if realtime and os.geteuid():
        sys.exit("--realtime needs root; leave it out, or use sudo.")
    if not (shutil.which("Xvfb") and importlib.util.find_spec("psychopy")):
        sys.exit("This needs Xvfb and PsychoPy; .ci/run shows how to install them.")
    spawn = multiprocessing.get_context("spawn")
    receiver, sender = spawn.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as name, virtual_display() as display:
        folder = Path(name)
        served = Served(folder, secure=True, forked=False)
        experiment = spawn.Process(
            target=run_example, args=(served.pairing, folder, display, realtime, sender), daemon=True
        )
        try:
            experiment.start()
            kill_and_restart(served)
            if not receiver.poll(120):
                sys.exit("the experiment did not end")
            report(*receiver.recv(), folder / "p01.arrows")
        finally:
            experiment.kill()
            served.stop()


if __name__ == "__main__":
    main()
