"""`pyeye serve`: runs the headset's service."""

import asyncio
import logging
from pathlib import Path

import click
from msgspec.structs import replace

from pyeye.config import Config, load_config
from pyeye.drivers import DRIVERS
from pyeye.headset.supervisor import Supervisor

SOURCES = ", ".join(driver.usage for driver in DRIVERS)


@click.command()
@click.option("--source", metavar="SOURCE", help=f"{SOURCES}, sim or a recording  [default: from the config]")
@click.option("--listen", metavar="HOST:PORT", help="Where to listen  [default: from the config]")
@click.option("--config", "path", type=click.Path(path_type=Path), help="[default: /etc/pyeye/config.toml, if any]")
def serve(source: str | None, listen: str | None, path: Path | None) -> None:
    """Track a camera and stream gaze to clients. SIGHUP reloads the config."""

    def read_config() -> Config:
        config = load_config(path)
        return replace(
            config,
            camera=config.camera if source is None else replace(config.camera, source=source),
            stream=config.stream if listen is None else config.stream.listening_on(listen),
        )

    logging.basicConfig(format="%(message)s")
    logging.getLogger("pyeye").setLevel(logging.INFO)
    asyncio.run(Supervisor(read_config, lambda service: click.echo(f"Listening on {service.address}")).run())
