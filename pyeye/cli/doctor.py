"""`pyeye doctor`: lists a headset's problems, each with its remedy."""

import socket
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import click

from pyeye.cli.status import config_option, local_service, show
from pyeye.config import SYSTEM_PATH, Config, find_config, load_config
from pyeye.errors import HeadsetError, InputError
from pyeye.host.client import diagnosis
from pyeye.host.client.headset import connect
from pyeye.host.client.pairing import Pairing
from pyeye.host.flashing.pairings import log_if_down
from pyeye.wire.address import parse_address


@click.command()
@click.argument("headset", required=False)
@click.option("--seconds", type=click.IntRange(1, 600), default=3, help="How long to watch.")
@config_option
def doctor(headset: str | None, seconds: int, path: Path | None) -> None:
    """Watch a headset and list each problem with its remedy. Wear the glasses and look around meanwhile.

    It checks the cameras, the light, how often the pupil is tracked, lost or thinned data, the calibration, slip and
    the battery profile.

    Without HEADSET it checks this machine, and tries the hardware itself if no service is running.
    The exit status is 1 if there is a problem.
    """
    problems = _check_this_machine(path, seconds) if headset is None else _check_service(headset, seconds)
    for problem in problems:
        click.echo(f"- {problem[:1].upper()}{problem[1:].removesuffix('.')}")
    if problems:
        sys.exit(1)
    click.echo("No problems found.")


def _check_service(headset: str | Pairing, seconds: int) -> list[str]:
    try:
        with connect(headset) as connection:
            state, problems = diagnosis.examine(connection, seconds)
    except HeadsetError as error:
        if log := log_if_down(headset, error):
            click.echo(f"{log}\n")
        return [str(error)]
    show(state)
    click.echo()
    return problems


def _check_this_machine(path: Path | None, seconds: int) -> list[str]:
    try:
        config = load_config(path)
        pairing = local_service(config)
    except InputError as error:
        return [f"The settings cannot be used: {error}"]
    if _is_listening(pairing):  # the service holds the camera, so it must not be opened here
        return _check_service(pairing, seconds)
    return [
        f"No service is running at {pairing.address}; start it with `sudo systemctl start pyeye` or `pyeye serve`",
        *_check_hardware(config, path),
    ]


def _is_listening(pairing: Pairing) -> bool:
    try:
        socket.create_connection(parse_address(pairing.address), timeout=2).close()
    except OSError as error:
        return isinstance(error, TimeoutError)  # a service that has hung
    return True


def _check_hardware(config: Config, path: Path | None) -> Iterator[str]:
    # Imported here because a host that only connects to a headset may not run Linux.
    from pyeye.headset.cameras import Cameras
    from pyeye.headset.control.camera_adjuster import CameraAdjuster
    from pyeye.headset.power import PowerMonitor
    from pyeye.host.flashing.agent.machine import STATE

    # Only the service is told its folder by systemd.
    folder = STATE if find_config(path) == SYSTEM_PATH and not config.storage.folder else config.storage.path

    try:
        with closing(Cameras(config.camera, config.tracker.method, config.tracker.settings)) as cameras:
            if warning := CameraAdjuster(folder, cameras).warning:
                yield warning
            cameras.start()
            cameras.idle(False)
            deadline = time.monotonic() + diagnosis.START_SECONDS
            while any(map(diagnosis.is_starting, cameras.status())) and time.monotonic() < deadline:
                time.sleep(diagnosis.STEP_SECONDS)
            for camera in cameras.status():
                yield from diagnosis.camera_problems(camera)
    except (InputError, OSError) as error:
        yield f"The camera cannot be used: {error}"
    yield from diagnosis.power_problems(PowerMonitor(config).read(time.monotonic()))
