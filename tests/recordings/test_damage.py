"""However a file is damaged, reading it gives valid packets or an `InputError`."""

import random

import numpy as np
import pytest
from recording_files import davis_addresses, encode, make_events, write_aedat2, write_paper

import pyeye
from pyeye import Eye, _native
from pyeye.errors import InputError
from pyeye.recordings.aedat3_writer import Writer
from pyeye.recordings.summary import summarise

ROWS = make_events(20)


def make(kind, folder):
    path = folder / f"a.{kind}"
    if kind == "aerdat":
        return write_paper(folder, ROWS) / "events.aerdat"
    if kind == "aedat2":
        reads = [1 << 31 | y << 22 | x << 12 | read << 10 for read in (0, 1) for x in range(3) for y in range(3)]
        write_aedat2(path, np.r_[davis_addresses(ROWS), reads, reads], np.arange(56), "Davis346B")
    elif kind == "aedat3":
        with path.open("wb") as file:
            frame = _native.encode_frame(1, 2, np.ones((3, 3), "u1"))
            Writer(file, {Eye.LEFT: (346, 260)}).write(Eye.LEFT, encode(ROWS[:5]) + frame + encode(ROWS[5:]))
    elif kind == "npy":
        np.save(path, ROWS)
    else:
        np.savetxt(path, ROWS, "%d", ",", header="t,x,y,p", comments="")
    return path


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning", "ignore::SyntaxWarning")
@pytest.mark.parametrize("kind", ["aerdat", "aedat2", "aedat3", "npy", "csv"])
def test_damaged_files(tmp_path, kind):
    path = make(kind, tmp_path)
    valid, read = path.read_bytes(), 0
    for seed in range(200):
        choose, content = random.Random(seed), bytearray(valid)
        for _ in range(choose.randint(1, 4)):
            at = choose.randrange(len(content))
            piece = choose.choice([choose.randbytes(1), bytes(choose.choices(b'\0\xff\x7f\n,;"#-.e9 ', k=2))])
            content[at : at + choose.choice([0, len(piece), len(piece), len(piece), len(content)])] = piece
        path.write_bytes(content)
        try:
            recording = pyeye.open(path)
            summary = summarise(recording, recording.width, recording.height)
        except InputError:
            continue
        assert summary.duration_s >= 0
        read += 1
    assert read > 0
