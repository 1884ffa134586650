"""Runs `pyeye` in a process of its own, forked from a server that has imported it already.

Importing takes most of a short command's time. The README's commands, and tests that depend on how a process starts,
use a new interpreter instead.
"""

import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

_SERVER = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")
_SERVER.set_forkserver_preload(["forked_imports"])


def _run(arguments, stdout, stderr, environment, folder):
    from pyeye.cli import main

    for descriptor, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.argv = ["pyeye", *arguments]
    main()


class Forked:
    """The part of `subprocess.Popen` that the tests use. The output is appended to two files."""

    def __init__(self, arguments, stdout, stderr, env=None, cwd=None):
        self.args = list(map(str, arguments))
        place = dict(env or os.environ), Path(cwd or ".").resolve()
        self._process = _SERVER.Process(target=_run, args=(self.args, stdout, stderr, *place))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()
