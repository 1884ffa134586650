"""What runs on the headset, as root. It is sent along with each request, so it may use only the standard library.

A request is a line of JSON on standard input, followed by a release's archive if there is one. Each answer is a
line of JSON after MARK. Once a request has arrived whole it is carried through, whether or not anyone still listens.
"""

import json
import os
import signal
import sys
from collections.abc import Callable
from typing import Any

from . import configure, install, survey
from .machine import MARK, StepError, locked, tell

__all__ = ["MARK", "main"]

CHANGES: dict[str, Callable[..., Any]] = {
    "install": install.install,
    "rollback": install.rollback,
    "uninstall": install.uninstall,
    "write_config": configure.write_config,
}
QUESTIONS: dict[str, Callable[..., Any]] = {"survey": survey.survey, "read_config": survey.read_config}


def main() -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    os.umask(0o022)
    os.chdir("/")
    action, arguments = json.loads(sys.stdin.buffer.readline())
    try:
        if action in QUESTIONS:
            tell(result=QUESTIONS[action](**arguments))
        else:
            with locked():
                tell(result=CHANGES[action](**arguments))
    except StepError as error:
        tell(error=str(error), log=error.log)
    except OSError as error:
        tell(error=f"on the headset: {error}; mend that and try again", log="")
