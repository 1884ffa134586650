"""The part of flashing that runs on the headset, as root. It is sent with each request, so it uses only the stdlib.

A request is a line of JSON on standard input, followed by a release's archive if there is one. Each reply is a line
of JSON after REPLY_PREFIX. A request that has arrived in full runs to its end, even if the host disconnects.
"""

import json
import os
import signal
import sys
from collections.abc import Callable
from typing import Any

from . import configure, install, survey
from .machine import REPLY_PREFIX, StepError, emit, locked

__all__ = ["REPLY_PREFIX", "main"]

CHANGES: dict[str, Callable[..., Any]] = {
    "install": install.install,
    "rollback": install.rollback,
    "uninstall": install.uninstall,
    "write_config": configure.write_config,
}
QUERIES: dict[str, Callable[..., Any]] = {"survey": survey.survey, "read_config": survey.read_config}


def main() -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    os.umask(0o022)
    os.chdir("/")
    action, arguments = json.loads(sys.stdin.buffer.readline())
    try:
        if action in QUERIES:
            emit(result=QUERIES[action](**arguments))
        else:
            with locked():
                emit(result=CHANGES[action](**arguments))
    except StepError as error:
        emit(error=str(error), log=error.log)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error
        emit(error=f"on the headset: {cause}; fix that and try again", log="")
