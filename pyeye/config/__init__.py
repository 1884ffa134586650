"""Finds and parses the headset's TOML file into a `Config`. docs/configuration.md describes the keys."""

import os
import re
import tomllib
from importlib.resources import files
from pathlib import Path

from pyeye.config.camera import CameraConfig
from pyeye.config.reader import overlay
from pyeye.config.sections import (
    VERSION,
    BatteryConfig,
    Config,
    GpioConfig,
    Profile,
    ProfileName,
    Profiles,
    StorageConfig,
    StreamConfig,
    TrackerConfig,
)
from pyeye.drivers import DRIVERS
from pyeye.errors import InputError, cause_of, refuse_newer
from pyeye.file_kinds import CONFIG, refuse_other_kinds
from pyeye.storage import read_text

__all__ = [
    "DEFAULT_TEXT",
    "SYSTEM_PATH",
    "BatteryConfig",
    "CameraConfig",
    "Config",
    "GpioConfig",
    "Profile",
    "ProfileName",
    "Profiles",
    "StorageConfig",
    "StreamConfig",
    "TrackerConfig",
    "find_config",
    "load_config",
    "parse_config",
]

SYSTEM_PATH = Path("/etc/pyeye/config.toml")
MAX_CHARACTERS = 100_000  # over ten times the commented default
DEFAULT_TEXT = (
    files("pyeye.config")
    .joinpath("default.toml")
    .read_text(encoding="utf-8")
    .replace("{driver sources}", ", ".join(f'"{driver.default_source}"' for driver in DRIVERS))
    .replace("# {driver keys}", "\n".join(driver.config_text for driver in DRIVERS))
)


def find_config(path: Path | None = None) -> Path | None:
    """The file that `load_config(path)` reads, or None for the defaults."""
    if path is not None:
        return path
    if named := os.environ.get("PYEYE_CONFIG"):
        return Path(named)
    return SYSTEM_PATH if SYSTEM_PATH.exists() else None


def load_config(path: Path | None = None) -> Config:
    """Raises only InputError, so that a reload has one thing to catch."""
    try:
        if path := find_config(path):
            refuse_other_kinds(path, CONFIG.name, CONFIG)
        return parse_config(read_text(path), str(path)) if path else Config()
    except OSError as error:
        raise InputError(f"cannot read the config file {path or SYSTEM_PATH}: {cause_of(error)}") from None


def parse_config(text: str, name: str = "config") -> Config:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{name} is over the limit of {MAX_CHARACTERS:,} characters; check that it is the right file")
    try:
        given = tomllib.loads(text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML{_toml_problem(error)}") from None
    version = given.get("version", VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"{name}: version must be a whole number, such as {VERSION}")
    refuse_newer(name, version, VERSION)
    try:
        return overlay(Config(), given)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _toml_problem(error: Exception) -> str:
    """The place and the remedy. tomllib gives the line only inside its message."""
    line = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    where = f" on line {line[1]}" if line else " at its end" if str(error).endswith("end of document)") else ""
    if re.match("Cannot (overwrite|declare|redefine)|Duplicate", str(error)):
        return f"{where}; give each key and section only once"
    return f'{where}; write lines such as key = 1.5 or key = "text"'
