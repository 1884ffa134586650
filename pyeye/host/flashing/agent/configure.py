"""Replaces the headset's config file, and restores the old one if the service refuses the new."""

from contextlib import suppress
from pathlib import Path

from . import service
from .machine import CONFIG, CURRENT, StepError, read, try_run, write
from .survey import client_settings, read_config

# Run by a release's own Python, so that the keys are checked against that release.
CHECK = """
import sys
from pyeye.config import parse_config
from pyeye.errors import InputError
try:
    parse_config(sys.stdin.buffer.read().decode(), "config.toml")
except InputError as error:
    sys.exit(str(error))
"""


def config_problem(release: Path, text: str) -> str | None:
    accepted, output = try_run(release / "bin/python", "-Ic", CHECK, text=text)
    return None if accepted else output


def write_config(text: str, replaces: str) -> dict[str, str]:
    if not CURRENT.exists():
        raise StepError("pyeye is not installed on the headset; run `pyeye flash`")
    if read_config() != replaces:
        raise StepError("the headset's config file was changed meanwhile; try again")
    if problem := config_problem(CURRENT, text):
        raise StepError(problem)
    before, was_active = read(CONFIG), service.is_active()
    write(CONFIG, text.encode())
    try:
        _apply()
    except StepError as error:
        write(CONFIG, before)
        if was_active:
            with suppress(StepError):
                _apply()
        raise StepError(f"the service refused the settings, so the old ones stay: {error}", error.log) from None
    return client_settings()


def _apply() -> None:
    if service.is_active():
        service.reload()
    else:
        service.restart()
