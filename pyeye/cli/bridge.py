"""`pyeye bridge`: a headset's gaze for programs that use Pupil Core's API, LSL or VRChat's OSC."""

import logging
import signal
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import click

from pyeye.errors import InputError
from pyeye.host.bridges.batches import BatchReader, TimedBatch
from pyeye.host.bridges.lsl import LslBridge
from pyeye.host.bridges.osc import RATE_HZ as OSC_RATE_HZ
from pyeye.host.bridges.osc import OscBridge
from pyeye.host.bridges.pupil import PupilBridge
from pyeye.host.bridges.pupil_data import DEFAULT_SURFACE
from pyeye.host.client.headset import Headset, connect
from pyeye.wire.address import Address, parse_address

WAKE_SECONDS = 0.5  # Windows notices Ctrl-C only between waits
MAX_SURFACE_CHARACTERS = 100


def _address(_: click.Context, option: click.Parameter, text: str | None) -> Address | None:
    if text is None:
        return None
    lowest = 0 if option.name == "pupil" else 1  # only a listener can take any free port
    if text.rpartition(":")[2].isdecimal():
        with suppress(InputError):
            address = parse_address(text if ":" in text else f"127.0.0.1:{text}")
            if address.port >= lowest and text.endswith(str(address.port)):
                return address
    raise click.BadParameter(f"{text[:80]!r} is not PORT or HOST:PORT, with a port from {lowest} to 65535.")


def _surface(_: click.Context, __: click.Parameter, name: str) -> str:
    if not (0 < len(name) <= MAX_SURFACE_CHARACTERS and name.isprintable()):
        raise click.BadParameter(f"give a name of 1 to {MAX_SURFACE_CHARACTERS} printable characters.")
    return name


@click.command()
@click.argument("headset")
@click.option(
    "--pupil",
    metavar="[[HOST:]PORT]",
    is_flag=False,
    flag_value="50020",
    callback=_address,
    help="Serve the Pupil Core Network API, by default on 127.0.0.1:50020.",
)
@click.option("--lsl", is_flag=True, help="Offer every sample as LSL streams, which the local network can read.")
@click.option(
    "--osc",
    metavar="[[HOST:]PORT]",
    is_flag=False,
    flag_value="9000",
    callback=_address,
    help="Send VRChat's OSC, by default to 127.0.0.1:9000.",
)
@click.option(
    "--pupil-rate",
    type=click.IntRange(1, 2000),
    default=500,
    metavar="HZ",
    help="The Pupil API's highest rate for each eye.",
)
@click.option(
    "--pupil-surface",
    default=DEFAULT_SURFACE,
    metavar="NAME",
    callback=_surface,
    help="The name of the surface that is the screen, by default PsychoPy's.",
)
@click.option(
    "--recordings",
    type=click.Path(file_okay=False, path_type=Path),
    default="recordings",
    help="The folder for recordings that Pupil's clients start.",
)
def bridge(
    headset: str,
    pupil: Address | None,
    lsl: bool,
    osc: Address | None,
    pupil_rate: int,
    pupil_surface: str,
    recordings: Path,
) -> None:
    """Pass a headset's gaze to other programs, until Ctrl-C."""
    if not (pupil or lsl or osc):
        raise click.UsageError("Choose at least one of --pupil, --lsl and --osc.")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("pyeye").setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a recording is finished properly
    # Each has its own connection and thread, so none waits for another and the headset thins for each.
    routes: list[tuple[Headset, Callable[[TimedBatch], None]]] = []
    lines = []
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if pupil:
            connection = stack.enter_context(connect(headset, rate_hz=pupil_rate))
            server = stack.enter_context(closing(PupilBridge(connection, headset, pupil, recordings, pupil_surface)))
            routes.append((connection, server.send))
            exposed = "" if pupil.is_loopback else ", open to anyone who can reach it"
            lines.append(f"Pupil Core API on {server.address}{exposed}")
        if osc:
            sender = stack.enter_context(closing(OscBridge(osc)))
            routes.append((stack.enter_context(connect(headset, rate_hz=OSC_RATE_HZ)), sender.send))
            lines.append(f"OSC to {osc}")
        if lsl:
            connection = stack.enter_context(connect(headset))
            routes.append((connection, stack.enter_context(closing(LslBridge(headset, connection.eyes))).send))
            lines.append("LSL streams of type Gaze, open to the local network")
        click.echo("\n".join(lines))
        _run(routes)


def _run(routes: list[tuple[Headset, Callable[[TimedBatch], None]]]) -> None:
    def relay(reader: BatchReader, send: Callable[[TimedBatch], None]) -> None:
        for batch in reader:
            send(batch)

    with ThreadPoolExecutor(len(routes)) as pool, ExitStack() as stack:
        relays: list[Future[None]] = []
        for connection, send in routes:
            reader = BatchReader(connection, logs_changes=not relays)
            stack.callback(reader.stop)
            relays.append(pool.submit(relay, reader, send))
        while not (ended := wait(relays, WAKE_SECONDS, FIRST_COMPLETED).done):
            pass
        ended.pop().result()
