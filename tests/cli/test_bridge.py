"""The error messages of `pyeye bridge`."""

import socket

import pytest


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "at least one of"),
        (["--pupil", "70000"], "not PORT or HOST:PORT"),
        (["--pupil", "localhost"], "not PORT or HOST:PORT"),
        (["--osc", "0"], "from 1 to 65535"),
        (["--pupil", "--pupil-surface", ""], "1 to 100 printable characters"),
    ],
)
def test_a_mistake_is_one_line(run_pyeye, options, message):
    assert message in run_pyeye("bridge", "unpaired", *options, fails=True).stderr


def test_a_port_in_use_is_named(run_pyeye, serve):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in run_pyeye("bridge", serve().address, "--pupil", port, fails=True).stderr
