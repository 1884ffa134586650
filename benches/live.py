"""The live service, as real processes over loopback: latency, bandwidth, recording, CPU and profiles. Linux only.

RECORDING is a camera recording of one eye; without one, a simulated eye is used.
"""

import os
import socket
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from multiprocessing.connection import Connection
from typing import Any, get_args

import click
import numpy as np
from services import (
    SIZE,
    SPAWN,
    Usage,
    emulated_davis,
    forced_profile,
    headset,
    injected,
    replay_file,
    resident_mb,
    serving,
)

import pyeye
from pyeye import Eye, _native
from pyeye.config import Config, ProfileName
from pyeye.headset.power.standby import REST_SECONDS, SEARCH_SECONDS
from pyeye.headset.stream.budget import SEGMENT_PAYLOAD
from pyeye.samples import Samples
from pyeye.simulation import Simulation
from pyeye.wire.binary import HEADER, Kind, encode_batch

ONSET_PIXELS_PER_SECOND = 60
SO_TIMESTAMP, ALL_PROTOCOLS = 29, 3
PACKET_US = Config().profiles.full.packet_interval_us
# An eye counts as moving, or blinking, from when the event rate has been this many times its median for this long.
MOVING_RATE, MOVING_US = 3, 2000
# An estimate for 802.11n at 65 Mbit/s: a frame's contention, preamble and acknowledgement, and each of its bytes.
FRAME_AIR_SECONDS, BYTE_AIR_SECONDS = 200e-6, 8 / 65e6


@click.group(help=__doc__, context_settings={"show_default": True})
def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the `pyeye` command sets it


def one_eye(recording: str | None) -> tuple[list[bytes], tuple[int, int]]:
    source = pyeye.open(recording) if recording else Simulation(1, protocol="free", seconds=5)
    return list(source), (source.width, source.height)


def repeated(chunks: list[bytes], seconds: float) -> Iterator[bytes]:
    """Whole passes on one clock, for at least this long."""
    times = _native.decode_events(b"".join(chunks))[0]
    period = int(times[-1] - times[0]) + 20_000
    for shift in range(0, round(1e6 * seconds), period):
        yield from (_native.shift_packets(packets, shift) for packets in chunks)


def drain(client: Any, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    any(time.monotonic() > deadline for _ in client.samples(seconds))


def percentiles(milliseconds: Any) -> str:
    median, high, worst = np.percentile(milliseconds, [50, 90, 99])
    return f"median {median:.3f} ms, 90% {high:.3f} ms, 99% {worst:.3f} ms, of {len(milliseconds)} updates"


def measure_latency(
    seconds: float, tls: bool = True, recording: str | None = None, config: str = "", **options: Any
) -> str:
    """For each update, from when its packet was due to when the client's loop has it. The first second is left out."""
    chunks, size = one_eye(recording)
    chunks = list(repeated(chunks, seconds))
    events = np.sort(_native.decode_events(b"".join(chunks))[0])
    arrivals, batches = [], []
    with (
        replay_file({Eye.LEFT: chunks}, size) as path,
        headset(f'[camera]\nsource = "{path}"\n{config}', tls=tls) as served,
        pyeye.connect(served.pairing, **options) as client,
    ):
        usage = Usage(served.pid)
        for samples in client.samples():
            arrivals.append(time.monotonic_ns() // 1000)
            batches.append(samples)
            if samples["t"][-1] > events[-1] - 200_000:
                break
        # The first sensor's clock is the samples' clock, and both processes have the host's.
        skew, dropped = served.read().skew_us, client.dropped["samples"]
        usage.stop()
    samples, arrived = np.concatenate(batches), np.repeat(arrivals, list(map(len, batches)))
    chosen = (samples["source"] == pyeye.Source.EVENT) & (samples["t"] > events[0] + 1e6)
    t, arrived = samples["t"][chosen], arrived[chosen]
    due = events[events.searchsorted((t // PACKET_US + 1) * PACKET_US) - 1]  # a replayed packet's last event
    delays = (arrived + skew - due) / 1e3
    usual = np.median(np.bincount((events - events[0]) // MOVING_US))
    before = [events.searchsorted(t - MOVING_US * step) for step in range(3)]
    moving = np.minimum(before[0] - before[1], before[1] - before[2]) > MOVING_RATE * usual
    return f"moving eye: {percentiles(delays[moving])}\n    all: {percentiles(delays)}; {dropped} thinned\n    {usage}"


@main.command()
@click.argument("recording", required=False)
@click.option("--seconds", default=10.0)
def latency(recording: str | None, seconds: float) -> None:
    """From a packet's arrival to the array in the client's loop, and the service's CPU meanwhile. With TLS."""
    for name, config, options in (
        ("default settings", "", {}),
        ("latest", "", {"latest": True}),
        ("packed=False", "", {"packed": False}),
        ("still_batch_ms = 40", "[profiles.full]\nstill_batch_ms = 40", {}),
    ):
        click.echo(f"{name}\n    {measure_latency(seconds, True, recording, config, **options)}")


def calibrated_samples(source: Iterable[bytes], size: tuple[int, int]) -> Samples:
    """With a simulated wearer's calibration, so that gaze and landings take their bytes too."""
    wearer, tracker = Simulation(1, protocol="calibration"), pyeye.Tracker(*SIZE)
    calibration = pyeye.Calibration.fit(map(tracker.feed, wearer), wearer.targets, *SIZE)
    tracker = pyeye.Tracker(*size, calibration=calibration if size == SIZE else None)
    return np.concatenate([tracker.feed(packets) for packets in source])


def measure_encoding(recording: str | None) -> str:
    samples, lines = calibrated_samples(*one_eye(recording)), []
    for name, interval_us in (("a recorder's batches", 30_000), ("a message for each packet", PACKET_US)):
        batches = np.split(samples, np.flatnonzero(np.diff(samples["t"] // interval_us)) + 1)
        began = time.process_time()
        total = sum(len(encode_batch(Kind.PACKED_SAMPLES, batch, 1 << 22)[0]) for batch in batches)
        nanoseconds = 1e9 * (time.process_time() - began) / len(samples)
        body, headers = total / len(samples), HEADER.size * len(batches) / len(samples)
        lines.append(
            f"{name}: {body:.1f} bytes a sample, {body + headers:.1f} with headers; {nanoseconds:.0f} ns to pack"
        )
    return "\n".join(lines)


@main.command()
@click.argument("recording", required=False)
def encoding(recording: str | None) -> None:
    """Bytes a packed sample, with gaze."""
    click.echo(measure_encoding(recording))


def measure_recorder(path: str, seconds: float, beside: dict[str, Any] | None, **options: Any) -> str:
    """`beside` has the options of a live client that runs meanwhile."""
    config = f'[camera]\nsource = "{path}"\neyes = ["left", "right"]'
    with headset(config) as served, ExitStack() as clients:
        recorder = clients.enter_context(pyeye.connect(served.pairing, **options))
        usage, longest, kept = Usage(served.pid), 0.0, 0
        if beside is not None:
            live = clients.enter_context(pyeye.connect(served.pairing, **beside))
            threading.Thread(target=lambda: all(map(len, live.samples()))).start()
        end = recorder.sensor_time() + 1e6 * seconds
        for samples in recorder.samples():
            kept += len(samples)
            longest = max(longest, time.monotonic() - float(recorder.host_time(samples["t"][0])))
            if samples["t"][-1] > end:
                break
        usage.stop()
        lost = recorder.dropped["samples"] + sum(each["samples_lost"] for each in recorder.status()["cameras"])
    return f"keeps {kept / (kept + lost):.2%} of {kept + lost:,} samples, at most {longest:.2f} s late\n    {usage}"


@main.command()
@click.option("--seconds", default=10.0)
def recorder(seconds: float) -> None:
    """The share of two simulated eyes' samples that a client gets in 12 Mbit/s, and the service's CPU meanwhile."""
    eyes = {eye: Simulation(1, protocol="free", seconds=seconds + 3, eye=eye) for eye in Eye}
    with replay_file(eyes) as path:
        for name, beside, options in (
            ("a client with packed=False", None, {"packed": False}),
            ("a default client", None, {}),
            ("a recorder", None, {"packed": True, "delay": True}),
            ("a recorder beside a default client with previews", {"preview": True}, {"packed": True, "delay": True}),
        ):
            click.echo(f"{name} {measure_recorder(path, seconds, beside, **options)}")


def sniff(seconds: float, parent: Connection) -> None:
    """The mean and the worst 100 ms on this namespace's loopback, in Mbit/s: every frame, both ways."""
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ALL_PROTOCOLS)) as wire:
        wire.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        wire.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 26)
        wire.bind(("lo", 0))
        frames: list[tuple[float, int]] = []
        while not frames or frames[-1][0] < frames[0][0] + seconds:
            frame, notes, _, address = wire.recvmsg(1 << 16, 64)
            if address[2] != socket.PACKET_OUTGOING:  # loopback shows each frame twice
                whole, micro = struct.unpack("qq", notes[0][2])
                frames.append((whole + micro / 1e6, len(frame)))
    times, sizes = np.array(sorted(frames)).T
    total = np.r_[0, np.cumsum(sizes)]
    parent.send((8e-6 * total[-1] / seconds, 80e-6 * (total[np.searchsorted(times, times + 0.1)] - total[:-1]).max()))


@main.command()
@click.option("--seconds", default=20.0)
@click.option("--inside", is_flag=True, hidden=True)
def bandwidth(seconds: float, inside: bool) -> None:
    """Two eyes at 10 kHz, at over 40 kHz packed, and at 100 kHz with preview and events, with Ethernet's MTU."""
    if not inside:
        itself = [sys.executable, __file__, "bandwidth", f"--seconds={seconds}", "--inside"]
        sys.exit(subprocess.run(["unshare", "--map-root-user", "--net", *itself]).returncode)
    subprocess.run(["ip", "link", "set", "lo", "up", "mtu", "1500", "gso_max_segs", "1"], check=True)
    for hz, packed, extras in ((10_000, False, False), (45_000, True, False), (100_000, False, True)):
        with (
            headset(injected('["left", "right"]'), (hz, 1000)) as served,
            pyeye.connect(served.pairing, packed=packed, preview=extras, events=extras) as client,
        ):
            ours, theirs = SPAWN.Pipe()
            sniffer = SPAWN.Process(target=sniff, args=(seconds, theirs))
            sniffer.start()
            count, began = 0, time.monotonic()
            for samples in client.samples():
                count += len(samples)
                if ours.poll():
                    break
            (mean, worst), elapsed = ours.recv(), time.monotonic() - began
            lost = sum(camera["samples_lost"] + camera["packets_lost"] for camera in client.status()["cameras"])
            click.echo(
                f"{hz} events/s an eye: {count / elapsed / 2:.0f} samples/s an eye received, {lost} lost in buffers, "
                f"dropped {client.dropped}; on the wire {mean:.2f} Mbit/s, worst 100 ms {worst:.2f}"
            )


@main.command()
@click.option("--seconds", default=15.0)
def onset(seconds: float) -> None:
    """How old a saccade's first sample is at the client, from when the true pupil passes about 30 degrees a second."""
    simulation = Simulation(1, protocol="free", seconds=seconds)
    truth = simulation.truth()
    speeds = 1e6 * np.hypot(np.diff(truth["pupil_x"]), np.diff(truth["pupil_y"])) / np.diff(truth["t"])
    fast = truth["t"][1:][speeds > ONSET_PIXELS_PER_SECOND]
    onsets = fast[1:][(np.diff(fast) > 100_000) & (fast[1:] > truth["t"][0] + 2e6)]
    times, ages = [], []
    with (
        replay_file({Eye.LEFT: simulation}) as path,
        headset(f'[camera]\nsource = "{path}"') as served,
        pyeye.connect(served.pairing) as client,
    ):
        for samples in client.samples():
            times.append(samples["t"])
            ages.append(1e3 * (time.monotonic() - client.host_time(samples["t"])))
            if samples["t"][-1] > onsets[-1]:
                break
    median, worst = np.percentile(np.concatenate(ages)[np.concatenate(times).searchsorted(onsets)], [50, 90])
    click.echo(f"onset of {len(onsets)} saccades: median {median:.2f} ms, 90th percentile {worst:.2f} ms")


def repack(packets: bytes, packet_us: int) -> list[bytes]:
    """As a camera would deliver them at this interval. A frame follows the events that it followed."""
    columns = _native.decode_events(packets)
    starts = np.r_[0, np.flatnonzero(np.diff(columns[0] // packet_us)) + 1]
    parts = zip(*(np.split(column, starts[1:]) for column in columns), strict=True)
    placed = [(start, _native.encode_events(*part)) for start, part in zip(starts, parts, strict=True)]
    events = 0
    for packet in _native.split_packets(packets):
        events += len(_native.decode_events(packet)[0])
        if _native.decode_frames(packet):
            placed.append((events - 0.5, packet))
    return [packet for _, packet in sorted(placed, key=lambda each: each[0])]


def measure_profile(packets: bytes, profile: ProfileName, seconds: float) -> str:
    """With one default client, on libcaer and an emulated DAVIS346 that sends these packets over and over."""
    with (
        emulated_davis(packets),
        forced_profile(profile) as config,
        headset(config + '[camera]\nsource = "davis"') as served,
        pyeye.connect(served.pairing) as client,
    ):
        drain(client, 1.5)  # the camera starts, and the profile comes into force
        assert client.status()["power"]["profile"] == profile
        usage, before, ages = Usage(served.pid), served.read(), []
        deadline = time.monotonic() + seconds
        for samples in client.samples(seconds):
            ages.append(1e3 * (time.monotonic() - client.host_time(samples["t"][samples["source"] == 0])))
            if time.monotonic() > deadline:
                break
        after = served.read()
        usage.stop()
    sent, messages = ((after[index] - before[index]) / usage.seconds for index in (1, 2))
    frames = 2 * (messages + sent / SEGMENT_PAYLOAD / 2)  # with TCP's acknowledgements, and half-filled last segments
    ages = np.concatenate(ages)
    return (
        f"{usage}\n    {sent / 1e3:.1f} kB/s in {messages:.0f} messages/s, an estimated "
        f"{frames * FRAME_AIR_SECONDS + sent * BYTE_AIR_SECONDS:.1%} of air time; {len(ages) / usage.seconds:.0f} "
        f"updates/s, median age {np.median(ages):.1f} ms, 99% {np.percentile(ages, 99):.0f} ms"
    )


def measure_standby(profile: ProfileName) -> str:
    """Over one rest and search, once standby has begun. The wait before it is cut to a second."""
    wait = min(Config().profiles[profile].standby_seconds, 1.0)
    with (
        forced_profile(profile) as config,
        headset(config + injected('["left"]') + f"\n[profiles.{profile}]\nstandby_seconds = {wait}") as served,
        pyeye.connect(served.pairing),
    ):
        time.sleep(3)
        before = served.read()
        time.sleep(period := REST_SECONDS + SEARCH_SECONDS)
        return f"infrared on {(served.read().infrared_seconds - before.infrared_seconds) / period:.0%} of the time"


@main.command()
@click.argument("recording", required=False)
@click.option("--seconds", default=5.4)
def profiles(recording: str | None, seconds: float) -> None:
    """What each battery profile uses and gives: with a still eye, a moving one (a DAVIS346's), and none."""
    still = b"".join(Simulation(1, protocol="fixation", seconds=seconds))
    for name, packets in (("still", still), ("moving", b"".join(one_eye(recording)[0]))):
        for profile in get_args(ProfileName):
            click.echo(f"{name} eye, {profile}: {measure_profile(packets, profile, seconds)}")
    for profile in get_args(ProfileName):
        click.echo(f"no eye, {profile}: {measure_standby(profile)}")


@main.command()
@click.option("--minutes", default=30.0)
@click.option("--source", help="By default a recording of a simulated, still eye on a DAVIS346.")
@click.option("--config", type=click.Path(), default=os.devnull)
@click.option("--stand-in", is_flag=True, help="Play that eye through libcaer and an emulated USB camera.")
def footprint(minutes: float, source: str | None, config: str, stand_in: bool) -> None:
    """Memory and CPU of `pyeye serve` with one client. Playing the recording is counted too."""
    with ExitStack() as camera:
        simulation = Simulation(1, protocol="fixation", seconds=20)
        if stand_in:
            source = camera.enter_context(emulated_davis(b"".join(simulation))) or "davis"
        elif source is None:
            source = camera.enter_context(replay_file({Eye.LEFT: simulation}))
        with serving(source, config) as (pid, client):
            for part in range(1, 7):
                usage = Usage(pid)
                drain(client, 10 * minutes)
                usage.stop()
                click.echo(f"{part * minutes / 6:4.1f} min: {resident_mb(pid):.1f} MB, {usage}")


if __name__ == "__main__":
    main()
