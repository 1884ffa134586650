"""The options of every command that reads a recording."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

_OPTIONS: dict[str, dict[str, Any]] = {
    "eye": {
        "type": click.Choice(["left", "right"], case_sensitive=False),
        "help": "The eye to read; the left if the recording has two.",
    },
    "size": {"metavar": "WxH", "help": "The sensor's size, if the recording does not say."},
    "time_unit": {
        "type": click.Choice(["s", "ms", "us", "ns"], case_sensitive=False),
        "help": "The unit of a table's times.",
    },
    "columns": {"metavar": "ORDER", "help": "The order of a table's columns, such as x,y,p,t; _ skips one."},
}


def recording_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options, and passes them as one argument, `reading`, for `pyeye.recordings.open(path, **reading)`."""

    @wraps(command)
    def gathered(*arguments: Any, **options: Any) -> Any:
        reading = {name: options.pop(name) for name in _OPTIONS}
        return command(*arguments, reading=reading, **options)

    for name, settings in reversed(_OPTIONS.items()):
        click.option(f"--{name.replace('_', '-')}", **settings)(gathered)
    return gathered
