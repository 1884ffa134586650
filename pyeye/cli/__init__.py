"""The `pyeye` command. Each subcommand is a module here, imported only when it runs."""

import os
import re
import sys
import warnings
from importlib import import_module
from typing import NoReturn

import click

from pyeye import _native
from pyeye.errors import InputError, MissingExtraError, describe

COMMANDS = {
    "demo": "Open the live page on a simulated headset.",
    "serve": "Run the headset: track a camera and stream gaze.",
    "view": "Watch a headset, or review a recording, in the browser.",
    "flash": "Install or upgrade a headset over ssh, and pair with it.",
    "config": "Read or change a headset's settings.",
    "status": "Show what a headset is doing.",
    "doctor": "List a headset's problems and what to fix.",
    "bridge": "Pass gaze to Pupil's clients, LSL or VRChat.",
    "record": "Record a headset's gaze and markers.",
    "export": "Convert gaze to CSV, EyeLink ASC or BIDS.",
    "movements": "List fixations, saccades and blinks.",
    "track": "Track the eye in a camera recording.",
    "info": "Describe a recording, or report the quality of its gaze.",
    "calibrate": "Calibrate a headset, or from a recording that has targets.",
    "recentre": "Correct gaze from one target, after the glasses have moved.",
    "wearers": "List the wearers that a headset has calibrations for.",
    "evaluate": "Measure accuracy, precision and update rate.",
    "simulate": "Simulate a camera recording and its true gaze.",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"pyeye.cli.{cmd_name}"), cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(_native.RELEASE, prog_name="pyeye")
def pyeye() -> None:
    """Event-camera eye tracking beyond 10,000 Hz."""


def report(message: object) -> None:
    click.echo(f"pyeye: {' '.join(str(message).split())}", err=True)


def fail(message: object, status: int = 1) -> NoReturn:
    report(message)
    sys.exit(status)


def _usage_message(error: click.UsageError) -> str:
    """click's own message, except for a wrong number, which it words as "not a valid float range" or "1<=x<=5"."""
    wrong_number = re.match(r"(.+) is not (a valid (integer|float)|in the range)", error.message)
    if not (wrong_number and isinstance(error, click.BadParameter) and error.param):
        return error.format_message()
    kind = error.param.type
    expected = "a whole number" if isinstance(kind, click.types.IntParamType) else "a number"
    if isinstance(kind, click.IntRange | click.FloatRange):
        if kind.min is not None:
            expected += f" {'above' if kind.min_open else 'from'} {kind.min}"
        if kind.max is not None:
            expected += f" {'and below' if kind.max_open else 'up to'} {kind.max}"
    return f"{error.param.opts[-1]} must be {expected}, not {wrong_number[1]}."


def main() -> None:
    """Runs a command. A user's mistake ends as one line on standard error."""
    # Idle BLAS threads spin, and nothing here is large enough to gain from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.showwarning = lambda message, *_, **__: report(f"warning: {message}")
    try:
        sys.exit(pyeye.main(prog_name="pyeye", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "pyeye"
        fail(f"{_usage_message(error)} See `{command} --help`.", error.exit_code)
    except click.ClickException as error:
        fail(error.format_message(), error.exit_code)
    except click.Abort:
        fail("interrupted", 130)
    except (InputError, MissingExtraError, OSError) as error:
        fail(describe(error))
