"""The live service, as real processes over loopback: latency, bandwidth on the wire, memory and CPU. Linux only."""

import asyncio
import multiprocessing
import os
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import click
import numpy as np
from machine_code import tool

import pyeye
from pyeye import _native
from pyeye.config import ProfileName, parse_config
from pyeye.headset.cameras import Cameras
from pyeye.headset.service import Service
from pyeye.headset.supervisor import Supervisor
from pyeye.host.client.pairing import Pairing
from pyeye.host.flashing.credentials import make_credentials
from pyeye.simulation import Simulation

SIZE, RADIUS = (346, 260), 25
ONSET_PIXELS_PER_SECOND = 60
SPAWN = multiprocessing.get_context("spawn")
SO_TIMESTAMP, ALL_PROTOCOLS = 29, 3


def inject(cameras: Cameras, hz: int, packet_us: int) -> None:
    """A pupil whose outline fires `hz` events a second in each eye, stamped with the host's clock at injection."""
    rows, columns = np.mgrid[: SIZE[1], : SIZE[0]]
    image = np.where(np.hypot(columns - 170, rows - 130) < RADIUS, 5, 60).astype("u1")
    count = hz * packet_us // 10**6
    turns = 2.399963 * np.arange(1000 * count).reshape(1000, count)
    xs, ys = ((centre + RADIUS * wave(turns)).round().astype("u2") for centre, wave in ((170, np.cos), (130, np.sin)))
    ons, ages = xs < 170, np.arange(count)[::-1] * packet_us // (2 * count)
    began = time.monotonic()
    for step in range(sys.maxsize):
        time.sleep(max(began + step * packet_us / 1e6 - time.monotonic(), packet_us / 2e6))
        for eye in cameras.eyes:
            now, row = time.monotonic_ns() // 1000, step % 1000
            cameras.source.inject(eye, _native.encode_events(now - ages, xs[row], ys[row], ons[row]))
            if step * packet_us % 40_000 == 0:
                cameras.source.inject(eye, _native.encode_frame(now - 20_000, now - 16_000, image))


def headset_process(config: str, load: tuple[int, int] | None, parent: Connection) -> None:
    def started(service: Service) -> None:
        parent.send(str(service.address))
        if load:
            threading.Thread(target=inject, args=(service.cameras, *load), daemon=True).start()

    asyncio.run(Supervisor(lambda: parse_config(config), started).run())


@contextmanager
def headset(config: str, load: tuple[int, int] | None = None, tls: bool = True) -> Iterator[Pairing]:
    """A supervisor; by default with TLS and a token, as on real glasses."""
    credentials = make_credentials()._asdict() if tls else {}
    with tempfile.TemporaryDirectory() as folder:
        config += f'\n[storage]\nfolder = "{folder}"\n[stream]\nlisten = "127.0.0.1:0"\n'
        for name, text in credentials.items():
            Path(folder, name).write_text(text)
            config += f'{name}_file = "{folder}/{name}"\n'
        ours, theirs = SPAWN.Pipe()
        process = SPAWN.Process(target=headset_process, args=(config, load, theirs))
        process.start()
        try:
            yield Pairing(ours.recv(), credentials.get("token", ""), credentials.get("certificate", ""))
        finally:
            process.terminate()
            process.join()


def injected(eyes: str) -> str:
    # The injected outline stands still, so its pixels would be filtered as hot and its events as noise.
    unfiltered = "[tracker.settings]\nhot_pixel_hz = 1e6\nbackground_us = 0\nrefractory_us = 0"
    return f'[camera]\nsource = "inject:{SIZE[0]}x{SIZE[1]}"\neyes = {eyes}\n{unfiltered}'


@click.group(help=__doc__, context_settings={"show_default": True})
def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the `pyeye` command sets it


def measure_latency(seconds: float, tls: bool = True) -> str:
    delays = []
    with headset(injected('["left"]'), (10_000, 1000), tls) as pairing, pyeye.connect(pairing) as client:
        began = time.monotonic()
        for samples in client.samples():
            now = time.monotonic()
            if now > began + 1 and samples["source"][-1] == pyeye.Source.EVENT:
                delays.append(1e3 * now - samples["t"][-1] / 1e3)
            if now > began + 1 + seconds:
                break
    median, worst = np.percentile(delays, [50, 99])
    return f"median {median:.3f} ms, 99th percentile {worst:.3f} ms, over {len(delays)} packets"


@main.command()
@click.option("--seconds", default=10.0)
def latency(seconds: float) -> None:
    """From a packet's arrival to the array in the client's loop, at 10,000 samples a second."""
    for name, tls in (("with TLS", True), ("without", False)):
        click.echo(f"{name}: {measure_latency(seconds, tls)}")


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
@click.option("--seconds", default=60.0)
@click.option("--inside", is_flag=True, hidden=True)
def bandwidth(seconds: float, inside: bool) -> None:
    """Two eyes at 10 kHz, then ten times that with preview and events, in a network namespace with Ethernet's MTU."""
    if not inside:
        itself = [sys.executable, __file__, "bandwidth", f"--seconds={seconds}", "--inside"]
        sys.exit(subprocess.run(["unshare", "--map-root-user", "--net", *itself]).returncode)
    subprocess.run(["ip", "link", "set", "lo", "up", "mtu", "1500", "gso_max_segs", "1"], check=True)
    for hz, extras in ((10_000, False), (100_000, True)):
        with (
            headset(injected('["left", "right"]'), (hz, 1000)) as pairing,
            pyeye.connect(pairing, preview=extras, events=extras) as client,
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


def write_recording(path: Path, simulation: Simulation) -> None:
    from pyeye.recordings.aedat3_writer import Writer

    with path.open("wb") as file:
        writer = Writer(file, {simulation.eye: SIZE})
        for packets in simulation:
            writer.write(simulation.eye, packets)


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
    with tempfile.TemporaryDirectory() as folder:
        write_recording(Path(folder, "free.aedat"), simulation)
        with headset(f'[camera]\nsource = "{folder}/free.aedat"') as pairing, pyeye.connect(pairing) as client:
            for samples in client.samples():
                times.append(samples["t"])
                ages.append(1e3 * (time.monotonic() - client.host_time(samples["t"])))
                if samples["t"][-1] > onsets[-1]:
                    break
    median, worst = np.percentile(np.concatenate(ages)[np.concatenate(times).searchsorted(onsets)], [50, 90])
    click.echo(f"onset of {len(onsets)} saccades: median {median:.2f} ms, 90th percentile {worst:.2f} ms")


def cpu_nanoseconds(pid: int) -> Counter[str]:
    """By the name of the thread."""
    spent: Counter[str] = Counter()
    for task in Path(f"/proc/{pid}/task").iterdir():
        with suppress(OSError):  # it has ended
            spent[(task / "comm").read_text().strip()] += int((task / "schedstat").read_text().split()[0])
    return spent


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


@contextmanager
def emulated_davis(folder: Path, packets: bytes, profile: ProfileName = "full") -> Iterator[str]:
    """Plugs in the tests' emulated camera. Gives a config file, with a temperature that calls for the profile."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
    from emulated_davis import EmulatedDavis
    from usb_bus import UsbBus

    tool("cc")
    battery = parse_config("").battery
    celsius = {"full": 20, "saver": battery.saver_celsius, "critical": battery.critical_celsius}
    (folder / "heat").write_text(f"{1000 * (celsius[profile] + 1):.0f}")
    (folder / "config.toml").write_text(f'[battery]\ntemperature_file = "{folder}/heat"')
    with UsbBus() as usb:
        usb.plug_in(EmulatedDavis("00000001", packets))
        yield str(folder / "config.toml")


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextmanager
def serving(source: str, config: str) -> Iterator[tuple[int, Any]]:
    """The process id of a `pyeye serve`, and its client."""
    command = [sys.executable, "-m", "pyeye", "serve", "--source", source, "--listen", "127.0.0.1:0"]
    with subprocess.Popen([*command, "--config", config], stdout=subprocess.PIPE, text=True) as service:
        try:
            assert service.stdout
            with pyeye.connect(service.stdout.readline().split()[-1]) as client:
                yield service.pid, client
        finally:
            service.terminate()


def measure_footprint(pid: int, client: Any, seconds: float) -> str:
    began, spent = time.monotonic(), cpu_nanoseconds(pid)
    next(None for _ in client.samples() if time.monotonic() > began + seconds)
    spent, elapsed = cpu_nanoseconds(pid) - spent, 1e9 * (time.monotonic() - began)
    threads = ", ".join(f"{name} {each / elapsed:.1%}" for name, each in spent.most_common())
    return f"{resident_mb(pid):.1f} MB, {spent.total() / elapsed:.1%} of a core ({threads})"


def measure_profile(packets: bytes, profile: ProfileName, seconds: float) -> str:
    with (
        tempfile.TemporaryDirectory() as folder,
        emulated_davis(Path(folder), packets, profile) as config,
        serving("davis", config) as (pid, client),
    ):
        measure_footprint(pid, client, 1.5)  # the camera starts, and the profile comes into force
        assert client.status()["power"]["profile"] == profile
        return measure_footprint(pid, client, seconds)


@main.command()
@click.option("--minutes", default=30.0)
@click.option("--source", help="By default a recording of a simulated, still eye on a DAVIS346.")
@click.option("--config", type=click.Path(), default=os.devnull)
@click.option("--stand-in", is_flag=True, help="Play that eye through libcaer and an emulated USB camera.")
def footprint(minutes: float, source: str | None, config: str, stand_in: bool) -> None:
    """Memory and CPU of `pyeye serve` with one client. Playing the recording is counted too."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as camera:
        simulation = Simulation(1, protocol="fixation", seconds=20)
        if stand_in:
            source, config = "davis", camera.enter_context(emulated_davis(Path(folder), b"".join(simulation)))
        elif source is None:
            source = f"{folder}/still.aedat"
            write_recording(Path(source), simulation)
        with serving(source, config) as (pid, client):
            for part in range(1, 7):
                click.echo(f"{part * minutes / 6:4.1f} min: {measure_footprint(pid, client, 10 * minutes)}")


if __name__ == "__main__":
    main()
