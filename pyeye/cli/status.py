"""`pyeye status`: prints a headset's status, without starting an idle camera."""

import math
from collections.abc import Iterator
from pathlib import Path

import click
import msgspec

from pyeye.config import Config, load_config
from pyeye.errors import HeadsetError, InputError, cause_of
from pyeye.host.client.diagnosis import parse_status
from pyeye.host.client.headset import connect
from pyeye.host.client.pairing import Pairing, local_pairing
from pyeye.host.flashing.pairings import log_if_down
from pyeye.samples import Eye
from pyeye.wire.status import CalibrationStatus, CameraStatus, PowerStatus, SensorProfileStatus, Status

config_option = click.option(
    "--config",
    "path",
    type=click.Path(path_type=Path),
    help="Without HEADSET, the local service's config file  [default: /etc/pyeye/config.toml, if any]",
)


@click.command()
@click.argument("headset", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every counter.")
@config_option
def status(headset: str | None, as_json: bool, path: Path | None) -> None:
    """Show a headset's cameras, rates, drops, calibration and battery. Without HEADSET, this machine's."""
    service = local_service(load_config(path)) if headset is None else headset
    try:
        with connect(service, samples=False) as connection:
            fields = connection.status()
    except HeadsetError as error:
        if log := log_if_down(service, error):
            click.echo(log, err=True)
        raise
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode(fields)))
        return
    state = parse_status(fields)
    show(state)
    problems = [f"{camera.eye} camera: {camera.problem}" for camera in state.cameras if camera.problem]
    for warning in (*problems, *state.power.warnings, *state.warnings):
        _print_row("Warning", warning)


def local_service(config: Config) -> Pairing:
    try:
        return local_pairing(config)
    except OSError as error:
        remedy = "run this with sudo" if isinstance(error, PermissionError) else "check [stream] in the config file"
        raise InputError(f"cannot read {error.filename}: {cause_of(error)}; {remedy}") from None


def show(state: Status) -> None:
    for label, text in _rows(state):
        _print_row(label, text)


def _print_row(label: str, text: str) -> None:
    click.echo(f"{label:<14}{text}")


def _rows(state: Status) -> Iterator[tuple[str, str]]:
    yield "Release", f"{state.release}, {state.method} method"
    for camera in state.cameras:
        yield from _camera_rows(camera, any(fit.eye == Eye.parse(camera.eye) for fit in state.calibrations))
    stream = state.stream
    yield (
        "Stream",
        f"{stream.sent_mbit:.2f} of {stream.budget_mbit:g} Mbit/s; clients besides this: {stream.clients - 1}",
    )
    yield (
        "Dropped",
        _counts(samples=stream.dropped_samples, events=stream.dropped_events, previews=stream.dropped_previews),
    )
    fits = map(_calibration, state.calibrations)
    yield "Wearer", state.wearer
    yield "Calibration", ("; ".join(fits) or "none, so no gaze") + ("; a new one is under way" * state.calibrating)
    yield "Battery", _battery(state.power)
    if state.power.temperature_c is not None:
        yield "Temperature", f"{state.power.temperature_c:.0f} C"
    yield "Profile", state.power.profile + (f", as {state.power.reason}" if state.power.profile != "full" else "")
    if raw := state.raw:
        progress = "running" if raw.running else raw.problem or "finished"
        yield "Recording", f"{raw.name}, {raw.bytes / 1e6:,.1f} MB, {progress}"
    for recording in state.recordings:
        yield "Recording", f"{recording.name} on a client, {recording.seconds:,.0f} s, {recording.bytes / 1e6:,.1f} MB"


def _calibration(fit: CalibrationStatus) -> str:
    if fit.problem:
        return f"{fit.eye.name.lower()} does not seem to be this eye's"
    validated = "not validated" if fit.accuracy is None else f"accuracy {fit.accuracy:.2f} degrees"
    return f"{fit.eye.name.lower()} {validated} (fit error {fit.error:.2f} degrees over {fit.targets} targets)"


def _camera_rows(camera: CameraStatus, is_calibrated: bool) -> Iterator[tuple[str, str]]:
    size = camera.width and f"{camera.width}x{camera.height}"
    facts = [camera.source, camera.serial, size, camera.state]
    yield f"{camera.eye.title()} camera", ", ".join(fact for fact in facts if fact)
    if camera.state == "running":
        yield "  Eye", camera.eye_state
        yield (
            "  Rates",
            f"{camera.events_per_s:,.0f} events, {camera.frames_per_s:.0f} frames "
            f"and {camera.samples_per_s:,.0f} samples a second",
        )
    if camera.delivery_period_us:
        yield "  Delivery", f"a buffer every {camera.delivery_period_us / 1000:.2f} ms"
    if measured := _measured(camera.profile):
        yield "  Measured", measured
    if is_calibrated:
        moved = math.hypot(*camera.slip_px)
        yield "  Slip", f"{moved:.1f} px corrected, about {camera.slip_error_degrees:.1f} degrees of error remain"
    yield (
        "  Lost",
        _counts(
            buffers=camera.buffers_lost,
            packets=camera.packets_lost,
            events=camera.events_lost,
            samples=camera.samples_lost,
            connections=camera.reopenings,
        ),
    )


def _measured(profile: SensorProfileStatus) -> str:
    values = {
        "noise {:.2f} Hz a pixel": profile.noise_hz,
        "pupil radius {:.1f} px": profile.pupil_radius_px,
        "contrast {:.1f} events": profile.contrast_events,
        "scatter {:.2f} px": profile.scatter_px,
    }
    return ", ".join(text.format(value) for text, value in values.items() if value is not None)


def _counts(**counts: int) -> str:
    return (
        ", ".join(
            f"{count:,} {name.removesuffix('s') if count == 1 else name}" for name, count in counts.items() if count
        )
        or "nothing"
    )


def _battery(power: PowerStatus) -> str:
    if power.percent is None:
        return "not measured"
    volts = f", {power.volts:.2f} V" if power.volts else ""
    return f"{power.percent:.0f}%{volts}" + {True: ", on a charger", False: ", discharging", None: ""}[power.charging]
