"""Gaze recordings with known content."""

import msgspec
import numpy as np
from served import SMALL, Served

import pyeye
from pyeye.headset.control.wearers import Wearers
from pyeye.host.gaze_files.schema import batch_of
from pyeye.host.gaze_files.writer import StreamWriter
from pyeye.samples import lost_samples

SCREEN = pyeye.Screen(1920, 1080, 530, 300, 600)
START = 5_000_000
BLINK, GAP = (START + 500_000, START + 650_000), (START + 1_200_000, START + 1_500_000)
TEXTS = [
    "trial 1",
    "=1+1",
    "a;=2+2",
    "'quoted\"",
    "tab\tand\nline\r\n999 1.0 1.0 1.0\u2028",
    "Zoë 50% %41  看 ",
    "GAZE_COORDS x",
    "samples gaze left right",
    "hi!V",
    "n/a",
]


def calibration(eye=pyeye.Eye.LEFT, centre=(100.0, 100.0), width=346, height=260):
    """A degree for each pixel from `centre`."""
    terms = {"degree": 1, "centre": centre, "scale": 1.0, "yaw": (0.0, 1.0, 0.0), "pitch": (0.0, 0.0, 1.0)}
    return pyeye.Calibration(eye=eye, width=width, height=height, screen=SCREEN, **terms)


def calibrate(served, wearer="default", **options):
    """Puts a made-up calibration to use on a served headset with the small sensor."""
    made = calibration(**{"centre": (64.0, 64.0), "width": 128, "height": 128, **options})
    Wearers(served.folder / "state").store(wearer, [made])
    with served.connect(samples=False) as headset:
        headset.select_wearer(wearer)
    return made


def serve_calibrated(folder):
    """For a fixture: a served headset with the small sensor, whose wearer P01 has that calibration."""
    served = Served(folder, SMALL)
    calibrate(served, "P01")
    yield served
    served.stop()
    assert "Traceback" not in served.log, served.log


def yaw_at(t, eye=0):
    return (t - START) / 1e5 - 10 + eye


def make_samples(eyes=(0,), count=4000):
    """Two seconds of uneven samples that sweep to the right, with a blink and a lost connection."""
    parts = []
    for eye in eyes:
        t = np.random.default_rng(eye).integers(START, START + 2_000_000, count)
        t = np.unique([START, *t, *BLINK, *GAP, START + 2_000_000])
        t = t[(t <= GAP[0]) | (t >= GAP[1])]
        samples = np.repeat(lost_samples([eye], 0), len(t))
        samples["t"], blinking = t, (t >= BLINK[0]) & (t < BLINK[1])
        samples["state"][blinking] = pyeye.State.BLINK
        seen = ~blinking & (t != GAP[0])
        values = {"state": 1, "source": 0, "confidence": 0.75, "pupil_a": 12.5, "pupil_b": 11, "pupil_angle": 1}
        yaw = yaw_at(t[seen], eye)
        for name, value in {**values, "gaze_x": yaw, "gaze_y": 5, "pupil_x": 100 + yaw, "pupil_y": 105}.items():
            samples[name][seen] = value
        parts.append(samples)
    samples = np.concatenate(parts)
    return samples[np.argsort(samples["t"] + 3000 * samples["eye"].astype(int), kind="stable")]


def make_recording(path, eyes=(0,), samples=None, markers=None, more_notes=()):
    samples = make_samples(eyes) if samples is None else samples
    markers = [(START + 100_000 * (n + 1), text) for n, text in enumerate(TEXTS)] if markers is None else markers
    notes = [
        {"kind": "clock", "t": START, "monotonic": 7.0, "unix_time": 1_700_000_000.0},
        {"kind": "gap", "t": GAP[0], "t_end": GAP[1], "text": "disconnected"},
        *({"kind": "marker", "t": t, "text": text} for t, text in markers),
        *more_notes,
    ]
    for eye in eyes:
        text = msgspec.json.encode(calibration(pyeye.Eye(eye)).to_fields()).decode()
        notes.append({"kind": "calibration", "t": START, "eye": eye, "text": text})
    writer = StreamWriter(path, force=False)
    for index, part in enumerate(np.array_split(samples, 8)):
        writer.append(batch_of(part, [] if index else notes))
    writer.close()
    return path
