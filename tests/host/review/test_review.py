"""What the review page is given to draw, against the samples and packets themselves."""

import base64
import io
import json
import shutil
import threading

import msgspec
import numpy as np
import pytest
from gaze_files import BLINK, GAP, START, make_recording, make_samples
from PIL import Image
from scenes import SIZE, eye, frame, glide, polarity, reset
from websockets.sync.client import connect

import pyeye
from pyeye import _native
from pyeye.analysis.offline.job import TrackingOptions
from pyeye.host.page.review_tab import serve_review
from pyeye.host.page.server import Server
from pyeye.host.review import spool, views
from pyeye.host.review.review import Review
from pyeye.host.review.traces import CHANNELS, Traces
from pyeye.recordings import aedat3
from pyeye.recordings.aedat3_writer import Writer
from pyeye.samples import Eye, lost_samples

TRACKING = TrackingOptions("default", pyeye.Settings(), {}, events=True, frames=True)
# The pupil glides from x = 80 to 90 in 60 ms. The second frame is exposed half-way, and arrives at the end.
GLIDE = [polarity(*(column[at : at + 100] for column in glide(1000))) for at in range(0, 3000, 100)]
PACKETS = b"".join([frame(1000, eye()), *GLIDE, frame(31_000, eye(x=85))])


def loaded(review):
    assert review.wait(60)
    return review


def as_sent(fields):
    return json.loads(msgspec.json.encode(fields))


def write_raw(path, packets):
    with path.open("wb") as file:
        Writer(file, {Eye.LEFT: SIZE}).write(Eye.LEFT, packets)
    return path


def picture_at(review, t, as_events):
    return as_sent(views.moment(review, t, as_events))["eyes"][0]["picture"]


def pupil_x_in(picture):
    if "events" in picture:
        return np.mean(picture["events"]["x"][-100:])
    return (np.asarray(Image.open(io.BytesIO(base64.b64decode(picture["jpeg"])))) < 60).nonzero()[1].mean()


@pytest.mark.parametrize("column_us", [1, 1 << 9, 1 << 10, 1 << 13, 1 << 15, 1 << 18, 1 << 22])
def test_every_width_of_column_has_the_least_greatest_and_last_sample(column_us):
    rng, traces = np.random.default_rng(column_us), Traces()
    samples = np.repeat(lost_samples([Eye.LEFT], 0), 20_000)
    samples["t"] = np.cumsum(rng.choice([0, 1, 30, 900, 9000], len(samples)))
    samples["gaze_y"] = np.where(rng.random(len(samples)) < 0.1, np.nan, rng.normal(size=len(samples)))
    for part in np.split(samples, np.sort(rng.choice(len(samples) - 1, 30, replace=False) + 1)):
        traces.add(part)
    start = samples["t"][7000] // column_us * column_us
    bins, channel = traces.columns(start, start + 200 * column_us, column_us), CHANNELS.index("gaze_y")
    traces.close()
    numbers, expected = samples["t"] // column_us, []
    for number in np.unique(numbers[(samples["t"] >= start) & (samples["t"] < start + 200 * column_us)]):
        own = samples["gaze_y"][numbers == number]
        expected.append((number * column_us, np.fmin.reduce(own), np.fmax.reduce(own), own[-1]))
    np.testing.assert_array_equal(np.column_stack([bins.t, *(each[:, channel] for each in bins[1:])])[1:], expected)
    np.testing.assert_array_equal(bins.last[0, channel], samples["gaze_y"][samples["t"] < start][-1])


def test_a_view_of_an_hour_reads_few_rows_and_keeps_a_spike_of_one_sample(tmp_path, monkeypatch):
    samples = np.repeat(make_samples(count=1)[:1], 360_000)
    samples["t"] += 10_000 * np.arange(len(samples))
    samples["gaze_y"][123_456] = 30
    with loaded(Review.of_gaze(make_recording(tmp_path / "hour.arrows", samples=samples))) as review:
        counts, read = [], spool.Spool.rows
        monkeypatch.setattr(spool.Spool, "rows", lambda *call: counts.append(len(rows := read(*call))) or rows)
        view = as_sent(views.traces(review, *review.times, 1000, "gaze"))["eyes"][0]
    assert sum(counts) < 10_000
    assert 500 <= len(view["t"]) <= 1002
    assert sorted(view["channels"]["y"]["high"])[-2:] == [5, 30]


def test_blinks_gaps_and_movements_are_where_they_were(tmp_path):
    samples = make_samples((0, 1))
    samples["movement"] = np.where(samples["t"] < START + 300_000, pyeye.Movement.FIXATION, pyeye.Movement.PURSUIT)
    with loaded(Review.of_gaze(make_recording(tmp_path / "p01.arrows", (0, 1), samples))) as review:
        view = as_sent(views.traces(review, *review.times, 500, "gaze"))
        assert views.moment(review, GAP[0] + 1000, False)["eyes"][1]["gaze"] is None
    middles = np.arange(view["start"], view["end"], view["column_us"]) + view["column_us"] / 2
    for side in view["eyes"]:
        for name, (start, end) in {"blink": BLINK, "lost": GAP, "fixation": (START, START + 300_000)}.items():
            assert sum(side["shares"][name]) * view["column_us"] == pytest.approx(end - start, abs=1000)
            assert np.average(middles, weights=side["shares"][name]) == pytest.approx((start + end) / 2, abs=1000)
        assert side["fixations"] == [pytest.approx([side["eye"] - 8.5, 5, 300_000], rel=0.01)]
    assert [note["text"] for note in view["notes"]][::10] == ["trial 1", "Connection lost for 0.3 s"]


def test_an_eye_whose_samples_end_early_is_lost_from_then_on(tmp_path):
    samples = make_samples((0, 1))
    samples = samples[(samples["eye"] == 0) | (samples["t"] < BLINK[0])]
    with loaded(Review.of_gaze(make_recording(tmp_path / "p01.arrows", (0, 1), samples))) as review:
        assert [side["gaze"] for side in views.moment(review, review.times[1], False)["eyes"]] == [[10, 5], None]
        assert review.quality.eyes[1].no_samples_share == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize("form", ["in place", "flipped", "copied", "reset"])
def test_the_fitted_pupil_lies_on_the_picture_of_its_moment(form, tmp_path, monkeypatch):
    monkeypatch.setattr(aedat3, "_READ_BYTES", 4096)
    before = polarity([4_999_900, 5_000_000], 3, 3) + reset() + polarity([0, 9], 3, 3) if form == "reset" else b""
    path = write_raw(tmp_path / "eye.aedat", before + PACKETS)
    if form == "copied":
        monkeypatch.setattr(aedat3.Aedat3, "span", None)
    with loaded(Review.of_camera([pyeye.open(path, flip_x=form == "flipped")], TRACKING)) as review:
        if form == "copied":
            path.unlink()
        t = review.times[1] - 6000
        for as_events, age_us, x in (False, 24_000, 85), (True, 0, 89):
            picture, x = picture_at(review, t, as_events), SIZE[0] - 1 - x if form == "flipped" else x
            assert t - picture["t"] == pytest.approx(age_us, abs=200)
            assert (pupil_x_in(picture), picture["model"]["pupil"]["x"]) == pytest.approx((x, x), abs=1)
        assert picture_at(review, t + 500_000, False)["events"]["x"] == []
        assert review.problems == []


def test_a_gaze_recording_is_drawn_over_the_raw_packets_beside_it(tmp_path):
    write_raw(tmp_path / "p01.aedat", _native.shift_packets(PACKETS, START))
    with loaded(Review.of_gaze(make_recording(tmp_path / "p01.arrows", (0, 1)))) as review:
        picture = picture_at(review, START + 50_000, False)
        assert views.moment(review, START, False)["eyes"][1]["picture"] is None
    assert (picture["t"], pupil_x_in(picture)) == pytest.approx((START + 31_000, 85), abs=0.5)
    assert picture["model"]["pupil"]["x"] == pytest.approx(90.31, abs=0.02)  # as recorded, and not tracked again


def test_damaged_raw_packets_leave_the_gaze_in_view(tmp_path):
    (tmp_path / "p01.aedat").write_bytes(b"#!AER-DAT3.1\r\n")
    with loaded(Review.of_gaze(make_recording(tmp_path / "p01.arrows"))) as review:
        assert "p01.aedat is cut off" in review.problems[0]
        assert views.moment(review, START, False)["eyes"][0]["gaze"] == [-10, 5]


def test_a_full_disk_stops_the_loading_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MIN_FREE_BYTES", 2 * shutil.disk_usage(tmp_path).total + (1 << 50))
    with loaded(Review.of_gaze(make_recording(tmp_path / "p01.arrows"))) as review:
        assert "make room on that disk" in review.problems[0]


def test_a_tab_sees_the_start_and_the_progress_while_the_rest_is_tracked(tmp_path, monkeypatch):
    packets = b"".join(frame(1_000_000 * second, eye()) for second in range(100))
    recording, go_on = pyeye.open(write_raw(tmp_path / "eye.aedat", packets)), threading.Event()
    read = recording._read
    monkeypatch.setattr(
        recording, "_read", lambda: (each for each in read() if recording.progress < 0.9 or go_on.wait(60))
    )
    with Server() as server:
        url = serve_review(server, lambda: Review.of_camera([recording], TRACKING))
        with connect(url.replace("http", "ws") + "socket", proxy=None) as tab:
            messages = iter(lambda: json.loads(tab.recv(60)), None)
            partial = next(message for message in messages if message["origin"] is not None)
            tab.send('{"id": 1, "do": "moment", "t": 5000000}')
            reply = next(message for message in messages if message["type"] == "reply")
            go_on.set()
            whole = next(message for message in messages if not message["task"])
    assert (partial["task"], 0.3 < partial["progress"] < 0.9) == ("Tracking", True)
    assert reply["result"]["eyes"][0]["pupil"] == pytest.approx([80, 60], abs=0.3)
    assert partial["last"] < whole["last"] == 99_000_000


def test_a_real_saccades_events_lie_on_the_fitted_outline(data):
    with pytest.warns(UserWarning, match="cut off"):
        review = loaded(Review.of_camera([pyeye.open(data / "ebv/user9/0")], TRACKING))
    with review:
        picture = picture_at(review, review.times[0] + 2_822_000, True)
    pupil, events = picture["model"]["pupil"], picture["events"]
    along = (np.array(events["x"]) - pupil["x"] + 1j * (np.array(events["y"]) - pupil["y"])) / np.exp(
        1j * pupil["angle"]
    )
    radii = np.hypot(along.real / pupil["a"], along.imag / pupil["b"])
    assert np.mean(abs(radii[radii < 1.4] - 1) < 0.15) > 0.7


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["p02.arrows"], "p02.arrows does not exist"),
        (["p01.arrows", "--method", "paper"], "raw packets are not at"),
        (["empty.arrows"], "has no samples"),
        (["eye.aedat", "--events-only", "--frames-only"], "choose one"),
        (["eye.aedat", "--eye", "right"], "only the left eye"),
        (["127.0.0.1:1", "--flip-x"], "is not a file"),
    ],
)
def test_mistakes_are_one_line(run_pyeye, tmp_path, arguments, cause):
    make_recording(tmp_path / "p01.arrows")
    make_recording(tmp_path / "empty.arrows", samples=make_samples()[:0])
    write_raw(tmp_path / "eye.aedat", PACKETS)
    assert cause in run_pyeye("view", *arguments, "--no-browser", fails=True, cwd=tmp_path).stderr
