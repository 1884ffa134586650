"""What is past a limit of docs/troubleshooting.md is refused in one line, within a cap on memory and processor time."""

import os
import struct
import subprocess
import sys

import numpy as np
import pytest
from served import SMALL
from websockets.exceptions import ConnectionClosedError
from websockets.sync.client import connect

resource = pytest.importorskip("resource")

MEMORY_BYTES = 1 << 30
PROCESSOR_SECONDS = 10  # unlike the time on the clock, it does not grow on a busy machine
FILE_BYTES = 8 << 30  # nearly all of it a hole, which takes no room
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
AEDAT3 = b"#!AER-DAT3.1\r\n#Source 1: DAVIS346B\r\n%b#!END-HEADER\r\n"
INFO = ("info", "FILE")


def capped(*arguments):
    caps = f"r.setrlimit(r.RLIMIT_AS, ({MEMORY_BYTES},) * 2); r.setrlimit(r.RLIMIT_CPU, ({PROCESSOR_SECONDS},) * 2)"
    start = f"import os, sys, resource as r; {caps}; os.execv(sys.executable, [sys.executable, *sys.argv[1:]])"
    command = [sys.executable, "-c", start, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, env=os.environ | ENVIRONMENT)


def polarity_header(events):
    return struct.pack("<hhiiiiii", 1, 1, 8, 4, 0, events, events, events)


@pytest.mark.parametrize(
    ("start", "command", "cause"),
    [
        (AEDAT3 % b"#pyeye-source 1: left 2049x16\r\n", INFO, "2048"),
        (AEDAT3 % b"" + polarity_header(8 << 20), INFO, "64 MiB"),
        (AEDAT3 % b"" + polarity_header(2**31 - 1), INFO, "64 MiB"),
        (b"#!AER-DAT3.1\r\n", INFO, "no #!END-HEADER"),
        (b"#!AER-DAT2.0\r\n" + (b"#" * 1022 + b"\r\n") * (16 << 10), INFO, "16 MiB"),
        (b"t,x,y,p\n1,2,3,1\n", INFO, "4096 characters"),
        (b"t,eye,state,gaze_x,gaze_y\n1,0,1,2,3\n", ("export", "FILE", "--to", "csv", "-o", "OUT"), "16,384 char"),
        (b"version = 1\n", ("serve", "--config", "FILE", "--listen", "127.0.0.1:0"), "64 MiB"),
    ],
    ids=["sensor", "packet", "largest packet", "header 3.1", "header 2.0", "line", "line of samples", "document"],
)
def test_a_huge_file_past_a_limit_is_refused(tmp_path, start, command, cause):
    paths = {"FILE": tmp_path / "huge", "OUT": tmp_path / "out.csv"}
    paths["FILE"].write_bytes(start)
    os.truncate(paths["FILE"], FILE_BYTES)
    result = capped("-m", "pyeye", *(paths.get(word, word) for word in command))
    paths["FILE"].unlink()
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1), result.stderr
    assert cause in result.stderr


def test_an_array_that_claims_a_terabyte_costs_only_what_is_there(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<i8", "fortran_order": False, "shape": (2**35, 4)})
        file.write(np.ones(8, "<i8").tobytes())
    result = capped("-m", "pyeye", "info", tmp_path / "a.npy")
    assert (result.returncode, "cut off" in result.stderr) == (0, True), result.stderr


def test_the_largest_sensor_fits_and_a_packet_costs_no_more_than_its_bytes():
    code = f"""
import pyeye
for method in "default", "paper":
    tracker = pyeye.Tracker(2048, 2048, method)
    tracker.feed({polarity_header(16 << 20)!r} + bytes(128 << 20))
for refused in lambda: tracker.feed({polarity_header(2**31 - 1)!r}), lambda: pyeye.Tracker(2049, 10**9):
    try:
        refused()
    except ValueError as error:
        print(error)
"""
    result = capped("-c", code)
    assert result.returncode == 0, result.stderr
    assert "cut off" in result.stdout
    assert "from 16 to 2048, not 2049" in result.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_request_that_claims_a_terabyte_is_refused_by_its_header(serve):
    served = serve(SMALL, environment=ENVIRONMENT)
    resource.prlimit(served.process.pid, resource.RLIMIT_AS, (MEMORY_BYTES,) * 2)
    with connect(f"ws://{served.address}", proxy=None) as client:
        client.recv(30)
        client.socket.sendall(struct.pack(">BBQI", 0x81, 0xFF, 1 << 40, 0))
        with pytest.raises(ConnectionClosedError, match="1009"):
            client.recv(30)
    with served.connect() as headset:
        assert len(next(headset.samples(30)))
