"""Reading and writing AEDAT 3.1."""

import io
import re
import struct

import numpy as np
import pytest
from recording_files import encode, events_of, headers_of, make_events

import pyeye
from pyeye import Eye, _native
from pyeye.errors import InputError
from pyeye.recordings.aedat3_writer import Writer

ROWS = make_events()
PACKET = encode(ROWS)


def write(path, *lines, body=PACKET):
    path.write_bytes("\r\n".join(["#!AER-DAT3.1", *lines, "#!END-HEADER", ""]).encode() + body)
    return path


def test_two_eyes_are_read_back_while_the_file_is_still_open(tmp_path):
    left = [encode(make_events(300_000)), _native.encode_frame(5, 9, np.ones((260, 346), "u1")), PACKET]
    right = make_events(50, start=2**31 - 1000, size=(100, 80))
    with (tmp_path / "a").open("wb") as file:
        writer = Writer(file, {Eye.RIGHT: (100, 80), Eye.LEFT: (346, 260)})
        writer.write(Eye.LEFT, left[0])
        writer.write(Eye.RIGHT, encode(right))
        writer.write(Eye.LEFT, left[1] + left[2])
        first, second = pyeye.open(tmp_path / "a"), pyeye.open(tmp_path / "a", eye="right")
        assert (first.eye, first.eyes, first.width, first.height) == (Eye.LEFT, tuple(Eye), 346, 260)
        assert b"".join(first) == b"".join(first) == b"".join(left)
        assert (second.width, second.height) == (100, 80)
        assert (events_of(second) == right).all()


def test_what_is_written_is_standard():
    roomy = bytearray(PACKET + bytes(80))
    struct.pack_into("<i", roomy, 16, len(ROWS) + 10)
    file = io.BytesIO()
    writer = Writer(file, {Eye.RIGHT: (346, 260)})
    writer.write(Eye.RIGHT, bytes(roomy))
    with pytest.raises(ValueError, match="cut-off"):
        writer.write(Eye.RIGHT, PACKET + PACKET[:-1])
    with pytest.raises(ValueError, match="no source"):
        writer.write(Eye.LEFT, PACKET)
    header, body = file.getvalue().split(b"#!END-HEADER\r\n")
    assert re.fullmatch(
        r"#!AER-DAT3\.1\r\n#Format: RAW\r\n#Source 2: DAVIS346B\r\n#Start-Time: [-\d]{10} [:\d]{8} \(TZ[-+]\d{4}\)\r\n"
        r"#pyeye-version: 1\r\n#pyeye-source 2: right 346x260\r\n",
        header.decode(),
    )
    assert list(headers_of(body)) == [(0, 1, 2, len(ROWS), len(ROWS))]


def test_files_of_other_programs(tmp_path):
    path = tmp_path / "a"
    replayed = pyeye.open(write(path, "#Source 0: File", "#-Source 1: DAVIS240C"), eye="right")
    assert (replayed.width, replayed.eyes, b"".join(replayed)) == (240, (Eye.RIGHT,), PACKET)
    pair = pyeye.open(write(path, "#Source 0: DVS128", "#Source 1: DAVIS346B"), eye="right")
    assert (pair.width, b"".join(pair)) == (346, PACKET)
    assert list(pyeye.open(path)) == []
    assert pyeye.open(write(path, "#Source 1: Prototype"), size=(64, 48)).height == 48


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        (PACKET[:10], "cut off"),
        (PACKET[:-1], "cut off"),
        (bytes(4096), "damaged at byte"),
        (struct.pack("<hhiiiiii", 1, 1, 8, 4, 0, 1 << 24, 0, 0), "limit of 64 MiB"),
    ],
    ids=["header", "body", "zeros", "huge"],
)
def test_a_bad_end_leaves_what_is_whole(tmp_path, tail, message):
    with pytest.warns(UserWarning, match=message):
        assert b"".join(pyeye.open(write(tmp_path / "a", "#Source 1: DAVIS346B", body=PACKET + tail))) == PACKET


@pytest.mark.parametrize(
    ("line", "options", "message"),
    [
        ("#pyeye-version: 2", {}, "upgrade pyeye"),
        ("#Format: SerializedTS", {}, "compressed"),
        ("#Source 1: Prototype", {}, "--size"),
        ("#pyeye-source 1: left 4096x4096", {}, "2048"),
        ("#Source 1: DVS128", {"size": "346x260"}, "leave out --size"),
        ("#Source 1: DVS128", {"time_unit": "s"}, "not a plain table"),
    ],
)
def test_refusals(tmp_path, line, options, message):
    with pytest.raises(InputError, match=message):
        pyeye.open(write(tmp_path / "a", line), **options)


def test_no_valid_packet_and_other_versions_are_errors(tmp_path):
    with pytest.raises(InputError, match="damaged"):
        list(pyeye.open(write(tmp_path / "a", "#Source 1: DVS128", body=bytes(100))))
    (tmp_path / "a").write_bytes(b"#!AER-DAT3.0\r\n")
    with pytest.raises(InputError, match=r"3\.0.*convert"):
        pyeye.open(tmp_path / "a")
