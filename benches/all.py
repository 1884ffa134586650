"""Every figure for speed, from one run: python benches/all.py [RECORDING]

Without a recording it takes a simulated one; of a recording, the first ten seconds. It needs Linux, and the peers need
the `bench` extra. It takes about ten minutes. Use a quiet machine.
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from itertools import groupby
from pathlib import Path

import click
import live
import numpy as np
from boards import BOARDS, CAMERAS, measure_camera
from machine_code import ROOT, MissingToolError, aarch64_instructions, build_replay, output
from peer import PEER, PeerTracker, noise_filter
from services import Usage

import pyeye
from pyeye import _native
from pyeye.calibration.orientation import Orientation
from pyeye.errors import InputError
from pyeye.simulation import Simulation
from pyeye.tracking.tracker import METHODS

sys.path.append(str(ROOT / "tests"))
from algorithm_1 import Algorithm1, frame_candidates

SECONDS, RUNS = 10, 40
NOISE_HZ = 5
NUMPY_EVENTS = 2000
# qemu traces some ten million instructions a second, so only the start is counted.
TRACED_EVENTS, TRACED_FRAMES = 1_000_000, 50


class Stream:
    def __init__(self, size: tuple[int, int], chunks: Iterable[bytes]) -> None:
        self.size, self.pieces, first, last = size, list[bytes](), None, 0
        for packet in (packet for chunk in chunks for packet in _native.split_packets(chunk)):
            self.pieces.append(packet)
            if len(times := _native.decode_events(packet)[0]):
                first, last = times[0] if first is None else first, times[-1]
                if last - first >= 1e6 * SECONDS:
                    break
        if first is None or last <= first:
            raise InputError("the recording has no events to time; name another")
        self.seconds, self.packets = (last - first) / 1e6, b"".join(self.pieces)
        self.events, self.frames = (
            _native.select_packets(self.packets, events, not events) for events in (True, False)
        )
        self.columns, self.images = _native.decode_events(self.events), _native.decode_frames(self.frames)
        self.count = len(self.columns[0])


def has_frame(packet: bytes) -> bool:
    return bool(_native.select_packets(packet, False, True))


def timed(run: Callable[[], object]) -> float:
    """This thread's processor seconds, which leave out time spent on other programs."""
    began = time.thread_time()
    run()
    return time.thread_time() - began


def fastest(prepare: Callable[[], Callable[[], object]], runs: int = RUNS) -> float:
    """The quickest run of what `prepare` returns; preparing is not timed."""
    return min(timed(prepare()) for _ in range(runs))


def row(name: str, figures: str) -> None:
    print(f"  {name:<32}{figures}", flush=True)


def attempt(name: str, measure: Callable[[], str]) -> None:
    try:
        row(name, measure())
    except (MissingToolError, InputError) as reason:
        row(name, f"skipped: {reason}")


def per_event(seconds: float, count: float) -> str:
    return f"{1e9 * seconds / count:8.1f} ns an event"


def per_frame(seconds: float, count: float) -> str:
    return f"{1e6 * seconds / count:8.1f} us a frame"


def method_cost(stream: Stream, method: str) -> str:
    """Frames and the runs of events between them are timed separately, in their order."""
    parts = [(frame, b"".join(pieces)) for frame, pieces in groupby(stream.pieces, has_frame)]
    seconds = np.zeros((RUNS, 2))
    for run in seconds:
        tracker = pyeye.Tracker(*stream.size, method)
        for frame, packets in parts:
            run[int(frame)] += timed(partial(tracker.feed, packets))
    events, frames = seconds.min(0)
    each_frame = per_frame(frames, len(stream.images)) if stream.images else ""
    return f"{per_event(events, stream.count)}{each_frame}{stream.seconds / (events + frames):7.0f}x real time"


def numpy_cost(stream: Stream) -> str:
    settings = pyeye.Settings()
    outlines = ((t, image, frame_candidates(image, settings)) for t, image in stream.images)
    t, image, points = next((found for found in outlines if len(found[2]) > 5), (0, None, None))
    events = np.c_[stream.columns[1], stream.columns[2]][stream.columns[0] >= t][:NUMPY_EVENTS]
    if image is None or not len(events):
        raise InputError("it needs a frame with a dark pupil, and events after it")
    with np.errstate(invalid="ignore"):
        following = fastest(lambda: partial(list, map(Algorithm1(points, settings).event, events)), 3)
    framing = fastest(lambda: lambda: Algorithm1(frame_candidates(image, settings), settings), 3)
    return per_event(following, len(events)) + per_frame(framing, 1)


def feed(size: tuple[int, int], packets: bytes) -> Callable[[], object]:
    return partial(pyeye.Tracker(*size).feed, packets)


def beside_filter(stream: Stream, packets: bytes) -> str:
    """`feed` on these packets of the stream, and libcaer's noise filter on its events, in turns."""
    filtering = partial(noise_filter, *stream.size, _native.encode_events(*stream.columns))
    ours, theirs = np.min([(timed(feed(stream.size, packets)), timed(filtering())) for _ in range(RUNS)], axis=0)
    return f"{per_event(ours, stream.count)}, {ours / theirs:.2f} of the filter's {1e9 * theirs / stream.count:.1f}"


def noise_cost(size: tuple[int, int]) -> str:
    """Four seconds of even noise, in packets of a millisecond."""
    random, count = np.random.default_rng(0), 4 * NOISE_HZ * size[0] * size[1]
    x, y, on = (random.integers(0, end, count, "u2") for end in (*size, 2))
    noise = Stream(
        size, live.repack(_native.encode_events(np.sort(random.integers(0, 4 * 10**6, count)), x, y, on > 0), 1000)
    )
    return beside_filter(noise, noise.events)


def thread_seconds(stream: Stream, packets: list[bytes]) -> float:
    """The tracking thread's time for packets that are already waiting, so without sleeping and waking."""
    acquisition = _native.Acquisition([(False, Orientation())], False, pyeye.Settings())
    channel = acquisition.channel(0)
    queue, events = _native.Queue(channel), len(_native.decode_events(b"".join(packets))[0])
    for packet in packets:
        queue.push(packet)
    time.sleep(0.05)
    usage = Usage(os.getpid())
    channel.start(queue.source(), *stream.size, False)
    time.sleep(0.1)
    while (status := channel.status())["counters"]["events"] < events:
        if status["packets_lost"]:
            raise InputError("the recording's events do not fit in the tracking thread's queue")
        time.sleep(0.1)
    usage.stop()
    acquisition.close()
    return usage.cores["pyeye-tracking"] * usage.seconds


def thread_cost(stream: Stream, packet_us: int) -> str:
    """Making the tracker is left out of both times."""
    packets = live.repack(stream.events, packet_us)
    thread, idle = (min(thread_seconds(stream, each) for _ in range(RUNS)) for each in (packets, []))
    feeding = fastest(partial(feed, stream.size, b"".join(packets)))
    return f"{per_event(thread - idle, stream.count)}, {(thread - idle) / feeding:.2f} of one `feed` of these packets"


def detector_cost(stream: Stream) -> str:
    if not stream.images:
        raise InputError("the recording has no frames")
    images = [image for _, image in stream.images]
    return f"{'':20}" + per_frame(fastest(lambda: partial(list, map(PeerTracker().detect, images)), 2), len(images))


def replay_arguments(folder: Path, stream: Stream, packets: bytes, job: str, runs: int = 1) -> list[str]:
    (folder / "packets").write_bytes(packets)
    return [str(argument) for argument in (folder / "packets", *stream.size, job, runs)]


def reading_cost(stream: Stream, folder: Path) -> str:
    arguments = replay_arguments(folder, stream, stream.events, "read", RUNS)
    return per_event(float(output(build_replay(platform.machine()), *arguments)), stream.count)


def worst_packets(stream: Stream, frames: bool) -> None:
    """A packet's time is the minimum of five runs, which leaves out the system's interruptions."""
    packets = live.repack(stream.packets if frames else stream.events, live.PACKET_US)
    seconds, states = np.full(len(packets), np.inf), np.zeros(len(packets) + 1, int)
    for _ in range(5):
        tracker, states[0] = pyeye.Tracker(*stream.size), pyeye.State.LOST
        for index, packet in enumerate(packets):
            began = time.perf_counter()
            samples = tracker.feed(packet)
            seconds[index] = min(seconds[index], time.perf_counter() - began)
            states[index + 1] = samples["state"][-1] if len(samples) else states[index]
    is_frame = np.array([has_frame(packet) for packet in packets])
    chosen = is_frame if frames else ~is_frame
    worst = {state.name.lower(): seconds[chosen & (states[:-1] == state)] for state in pyeye.State}
    figures = (f"{name} {1e6 * each.max():.0f} us of {len(each)}" for name, each in worst.items() if len(each))
    row("a frame" if frames else f"{live.PACKET_US} us of events, no frames", ", ".join(figures))


def arm_cost(stream: Stream, folder: Path, slowdowns: dict[str, float]) -> str:
    """Fills in how many times as long as this machine each board would take."""

    def count(packets: bytes) -> int:
        return aarch64_instructions(*replay_arguments(folder, stream, packets, "default"))

    events = np.cumsum([len(_native.decode_events(piece)[0]) for piece in stream.pieces])
    frames = np.cumsum([len(_native.decode_frames(piece)) for piece in stream.pieces])
    last = min(events.searchsorted(TRACED_EVENTS), frames.searchsorted(TRACED_FRAMES), len(events) - 1)
    last = max(last, events.searchsorted(1))
    packets = b"".join(stream.pieces[: last + 1])
    nothing, framing, whole = count(b""), count(_native.select_packets(packets, False, True)), count(packets)
    event, frame = (whole - framing) / events[last], (framing - nothing) / max(frames[last], 1)
    lines = [f"{event:.0f} an event, of {events[last]:,}; {frame:,.0f} a frame, of {frames[last]}"]
    seconds_here = fastest(partial(feed, stream.size, packets))
    for board, (gigahertz, per_cycle) in BOARDS.items():
        per_second = 1e9 * gigahertz * per_cycle
        slowdowns[board] = (whole - nothing) / per_second / seconds_here
        figures = (
            f"{per_event(event, per_second)}{per_frame(frame, per_second)}{slowdowns[board]:6.1f} times this machine"
        )
        lines.append(f"    {f'estimate for a Pi {board}':<30}{figures}")
    return "\n".join(lines)


@click.command(help=__doc__)
@click.argument("recording", required=False)
def main(recording: str | None) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the services, as the `pyeye` command sets it
    try:
        source = pyeye.open(recording) if recording else Simulation(seed=1, protocol="free", seconds=SECONDS)
        stream = Stream((source.width, source.height), source)
    except InputError as error:
        raise click.ClickException(str(error)) from None
    print(
        f"{recording or 'Simulated'}: {stream.seconds:.1f} s, {stream.count:,} events, {len(stream.images)} frames; "
        f"{platform.machine()}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}"
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print("\nProcessor time on one core, in the quickest run")
        for method in METHODS:
            attempt(method, partial(method_cost, stream, method))
        attempt("Algorithm 1 in numpy", partial(numpy_cost, stream))
        attempt(PEER, partial(detector_cost, stream))
        attempt("reading the packets alone", partial(reading_cost, stream, folder))

        print("\nBeside libcaer's noise filter")
        attempt("the recording", partial(beside_filter, stream, stream.packets))
        attempt("without its frames", partial(beside_filter, stream, stream.events))
        attempt(f"noise of {NOISE_HZ} Hz a pixel", partial(noise_cost, stream.size))

        print("\nThe headset's tracking thread, without frames")
        for packet_us in (live.PACKET_US, 1000, 4000):
            attempt(f"packets of {packet_us} us", partial(thread_cost, stream, packet_us))

        print("\nThe slowest packet through `feed`, by the state in which it found the tracker")
        worst_packets(stream, frames=False)
        if stream.images:
            worst_packets(stream, frames=True)

        print("\naarch64 instructions, counted under qemu, minus an empty run; events are the whole minus the frames")
        slowdowns: dict[str, float] = {}
        attempt("default", partial(arm_cost, stream, folder, slowdowns))
    assumed = "; ".join(f"{board}: {clock} GHz x {each}" for board, (clock, each) in BOARDS.items())
    print(f"An estimate is instructions over the clock times assumed instructions a cycle ({assumed}).")

    print("\nThe whole service with each emulated camera. The estimates were not checked on a Pi")
    for camera in CAMERAS:
        attempt(camera, partial(measure_camera, camera, slowdowns))

    for command in (live.latency, live.encoding, live.recorder, live.bandwidth, live.profiles):
        print(f"\n{command.help}", flush=True)
        named = [recording] if recording and any(each.name == "recording" for each in command.params) else []
        subprocess.run([sys.executable, live.__file__, str(command.name), *named], check=False)


if __name__ == "__main__":
    main()
