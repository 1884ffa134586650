"""The packed encoding, against a decoder written from docs/protocol.md."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest
from damage import damaged_bytes, fuzz
from hypothesis import given
from hypothesis import strategies as st
from simulated_eyes import calibration

import pyeye
from pyeye.samples import SAMPLE_DTYPE, lost_samples
from pyeye.simulation import Simulation
from pyeye.wire import WireError
from pyeye.wire.binary import FIELDS, Kind, SampleReader, encode_batch

PROTOCOL = (Path(__file__).parents[2] / "docs/protocol.md").read_text("utf-8")
STEPS = {"confidence": 1e-3, "pupil_angle": 1e-4} | dict.fromkeys(
    ["pupil_x", "pupil_y", "pupil_a", "pupil_b", "gaze_x", "gaze_y", "landing_x", "landing_y"], 1e-2
)
EXACT = ["t", "eye", "state", "source", "movement", "landing_t"]


def pack(samples, max_bytes=1 << 22):
    return encode_batch(Kind.PACKED_SAMPLES, samples, max_bytes)


def unpack(body):
    return SampleReader(FIELDS).read(body, Kind.PACKED_SAMPLES)


def assert_close(got, sent):
    assert got[EXACT].tolist() == sent[EXACT].tolist()
    for name, step in STEPS.items():
        most = step if name == "pupil_angle" else step / 2  # an angle next to pi is rounded down
        np.testing.assert_allclose(got[name], sent[name], rtol=2e-7, atol=1.001 * most, err_msg=name)
    assert not (got["pupil_angle"].astype(float) >= np.pi).any()
    assert np.isnan(got["glint_x"] + got["glint_y"]).all()


@st.composite
def any_samples(draw, times=st.integers(-(2**63), 2**63 - 1)):  # noqa: B008
    samples = lost_samples(draw(st.lists(st.integers(0, 1), min_size=1, max_size=6)), 0)
    repeated = st.sampled_from([np.nan, 0.0, 0.004, 1.0])
    choices = {name: repeated | st.floats(-1e6, 1e6, width=32) for name in STEPS} | {
        "pupil_angle": repeated | st.just(3.14159) | st.floats(0, 3.14159),
        "state": st.sampled_from(pyeye.State),
        "source": st.sampled_from(pyeye.Source),
        "movement": st.sampled_from(pyeye.Movement),
        **dict.fromkeys(["t", "landing_t"], times | st.just(0)),
    }
    for name, values in choices.items():
        samples[name] = [draw(values) for _ in samples]
    return samples


@fuzz(60)
@given(any_samples(), st.integers(0, 300))
def test_any_samples_come_back_within_half_a_step_and_a_limit_cuts_between_them(samples, max_bytes):
    whole, count = pack(samples)
    assert count == len(samples)
    assert_close(unpack(whole), samples)
    body, count = pack(samples, max_bytes)
    assert len(body) <= max_bytes
    assert body == pack(samples[:count])[0]
    assert count == len(samples) or len(pack(samples[: count + 1])[0]) > max_bytes


@fuzz(30)
@given(any_samples(st.integers(0, 2**62)))
def test_the_manuals_decoder_agrees(samples):
    manual = {}
    exec(re.search(r"```python\n([^`]*def unpack[^`]*)```", PROTOCOL)[1], manual)
    body, theirs = pack(samples)[0], lost_samples([0] * len(samples), 0)
    for row, fields in zip(theirs, manual["unpack"](body), strict=True):
        assert set(fields) == {*EXACT, *STEPS}
        for name, value in fields.items():
            row[name] = value
    assert theirs.tobytes() == unpack(body).tobytes()


def test_the_manuals_example_keeps_its_meaning():
    first, second = unpack(bytes.fromhex(re.search(r"`(23 [0-9a-f ]+)`", PROTOCOL)[1]))
    assert first[["eye", "state", "source", "movement", "t", "pupil_x"]].item() == (1, 1, 0, 1, 1000, 1.5)
    assert (second["t"], second["pupil_x"]) == (1025, np.float32(1.48))
    assert np.isnan(second["pupil_y"])


@fuzz(150)
@given(st.binary(max_size=40) | damaged_bytes(pack(np.ones(5, SAMPLE_DTYPE))[0]))
def test_any_bytes_are_samples_or_a_wire_error(body):
    try:
        samples = unpack(body)
    except WireError:
        return
    assert (samples["eye"] <= 1).all()
    assert not any(np.isinf(samples[name]).any() for name in STEPS)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"\0\1\0", "cut off"),
        (b"\0\1\0" + b"\xff" * 11, "at most 10 bytes"),
        (struct.pack("<BH", 0, 1 << 12), "mask of 12 bits"),
        (bytes(3 * 65_537), "at most 65536"),
    ],
    ids=["cut", "varint", "mask", "count"],
)
def test_a_malformed_message_is_named(body, cause):
    with pytest.raises(WireError, match=cause):
        unpack(body)


def test_a_moving_eye_with_gaze_takes_under_16_bytes_a_sample():
    known = calibration("dvs128")
    tracker = pyeye.Tracker(known.width, known.height, calibration=known)
    samples = np.concatenate([tracker.feed(packets) for packets in Simulation(3, "dvs128", "free", 3)])
    assert np.isfinite(samples["landing_x"]).mean() > 0.2
    bodies = [pack(batch)[0] for batch in np.split(samples, np.flatnonzero(np.diff(samples["t"] // 30_000)) + 1)]
    assert sum(map(len, bodies)) < 16 * len(samples)
    assert_close(np.concatenate(list(map(unpack, bodies))), samples)
