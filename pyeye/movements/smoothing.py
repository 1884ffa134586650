"""The offline smoother: uneven samples in, smooth rows on an even grid out. It has no delay, and keeps saccades sharp.

It works on fixed blocks of time with a margin, so memory is bounded, and how the input is split changes nothing.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import overload

import numpy as np
from numpy.typing import NDArray

from pyeye.calibration import Calibration
from pyeye.errors import InputError
from pyeye.movements import pupil_size, segments
from pyeye.movements.detector import labelled
from pyeye.movements.filters import TICK_US, Series, resample, velocity
from pyeye.movements.table import BLINK_EDGE_US
from pyeye.samples import SAMPLE_DTYPE, Eye, Movement, Samples, Source, State, lost_samples
from pyeye.samples.series import MAX_RATE_HZ, between, grid_times, mark_gaps_lost
from pyeye.samples.thinning import join

ADDED_FIELDS = ("speed", "pupil_diameter", "pupil_diameter_mm")
SMOOTH_DTYPE = np.dtype([*SAMPLE_DTYPE.descr, *((name, "<f4") for name in ADDED_FIELDS)])
FULL_RATE_HZ = 10**6 // TICK_US

BLOCK_US = 4_000_000
MARGIN_US = 800_000  # a long saccade, and the reach of the slow kernel beyond it
MAX_SILENCE_US = 10_000_000
# Without gaze, a pupil is taken to move by its radius in this many degrees, as in the live labels.
DEGREES_PER_RADIUS = 12.5
# A larger step of gaze with the pupil still is a new slip correction, recentre or calibration.
CORRECTION_DEGREES = 0.1
# One step between two samples that makes more than this share of a saccade leaves its speed unknown.
MAX_STEP_SHARE = 0.6
# So do samples that are this far apart.
MAX_INTERVAL_US = 9_000
MAX_SEMI_AXIS_PX = 10_000


@overload
def smooth(samples: Samples, rate_hz: int = ..., calibration: Calibration | None = ...) -> Samples: ...  # type: ignore[overload-overlap]
@overload
def smooth(
    samples: Iterable[Samples], rate_hz: int = ..., calibration: Calibration | None = ...
) -> Iterator[Samples]: ...
def smooth(
    samples: Samples | Iterable[Samples], rate_hz: int = 1000, calibration: Calibration | None = None
) -> Samples | Iterator[Samples]:
    """One eye's samples on an even grid, smoothed and labelled anew: an array for an array, a stream for a stream.

    The rows also have `speed` in degrees a second, `pupil_diameter` in pixels and, given the eye's `calibration`,
    `pupil_diameter_mm`, which is the iris's opening without the cornea's magnification. A recentre, a slip correction
    or a jump of the tracker stays sharp, and is `UNKNOWN` unless the live label took the jump for a saccade. Tracking
    that is silent for 10 s becomes `LOST`.
    """
    if not (isinstance(rate_hz, int | np.integer) and 1 <= rate_hz <= MAX_RATE_HZ):
        raise InputError(f"rate_hz must be a whole number from 1 to {MAX_RATE_HZ:,}, not {rate_hz!r}")
    if not isinstance(calibration, Calibration | None):
        raise InputError(f"calibration must be a pyeye.Calibration, not {calibration!r}; use Calibration.load")
    batches = _checked([samples] if isinstance(samples, np.ndarray) else samples, calibration)
    rows = smoothed(batches, int(rate_hz), [(0, calibration)])
    return np.concatenate([np.empty(0, SMOOTH_DTYPE), *rows]) if isinstance(samples, np.ndarray) else rows


def _checked(batches: Iterable[Samples], calibration: Calibration | None) -> Iterator[Samples]:
    eye, latest = calibration.eye if calibration else None, None
    for batch in batches:
        names = set(getattr(getattr(batch, "dtype", None), "names", None) or ())
        if not {"t", "eye", "state"} <= names:
            raise InputError("expected arrays of samples, such as `Tracker.feed` and `read_gaze(...).samples` give")
        if len(batch):
            eye = Eye(batch["eye"][0]) if eye is None else eye
            if (batch["eye"] != eye).any():
                raise InputError(f"expected only the {eye.name.lower()} eye; choose samples[samples['eye'] == {eye}]")
            if (np.diff(batch["t"], prepend=batch["t"][0] if latest is None else latest) < 0).any():
                raise InputError("the samples' times go back; sort them by t")
            samples, latest = np.repeat(lost_samples([eye], 0), len(batch)), batch["t"][-1]
            for name in names.intersection(SAMPLE_DTYPE.names or ()):
                samples[name] = batch[name]
            yield samples


def lost_row(eye: Eye, t: int) -> Samples:
    return _widened(lost_samples([eye], t))


def _widened(samples: Samples) -> Samples:
    rows = np.zeros(len(samples), SMOOTH_DTYPE)
    rows[list(SAMPLE_DTYPE.names or ())] = samples
    rows[["landing_x", "landing_y", "glint_x", "glint_y", *ADDED_FIELDS]] = np.nan
    rows["source"], rows["landing_t"] = Source.SMOOTHED, 0
    return rows


def smoothed(
    batches: Iterable[Samples], rate_hz: int, calibrations: Sequence[tuple[int, Calibration | None]]
) -> Iterator[Samples]:
    """For one eye's valid samples. Blocks in which there is no sample and no tracking are left out.

    Each calibration comes with the time from which it holds. The first also holds before that.
    """
    changes = [t for t, _ in calibrations[1:]]
    mm_per_px = np.array([pupil_size.millimetres_per_pixel(each) if each else np.nan for _, each in calibrations])
    for start, end, samples in _blocks(labelled(mark_gaps_lost(batches, MAX_SILENCE_US))):
        if len(times := grid_times(start, end, rate_hz)):
            rows = _smooth_block(samples, times, start - MARGIN_US, end + MARGIN_US)
            rows["pupil_diameter_mm"] = rows["pupil_diameter"] * mm_per_px[np.searchsorted(changes, times, "right")]
            yield rows


def _blocks(batches: Iterable[Samples]) -> Iterator[tuple[int, int, Samples]]:
    """Each block's start and end, and the samples that are in force in it and in its margins."""
    stream, kept = filter(len, batches), []
    start: int | None = None
    while True:
        batch = next(stream, None)
        kept += [] if batch is None else [batch]
        if not kept:
            return
        start, latest = int(kept[0]["t"][0]) if start is None else start, int(kept[-1]["t"][-1])
        while start <= latest - (0 if batch is None else BLOCK_US + MARGIN_US):
            end = min(start - start % BLOCK_US + BLOCK_US, latest + 1)
            kept = [between(join(kept), start - MARGIN_US, latest)]
            samples = between(kept[0], start - MARGIN_US, end + MARGIN_US)
            yield start, end, samples
            start = end
            if (
                samples["state"][-1] != State.TRACKING
                and samples["t"][-1] < end - BLOCK_US
                and len(samples) < len(kept[0])
            ):
                start = max(end, int(kept[0]["t"][len(samples)]))
        if batch is None:
            return


def _smooth_block(samples: Samples, times: NDArray[np.int64], start: int, end: int) -> Samples:
    index = np.searchsorted(samples["t"], times, "right") - 1
    rows = _widened(samples[index])
    rows["t"] = times
    for first, after in pairwise([0, *_breaks(samples), len(samples)]):
        own = rows[slice(*np.searchsorted(index, [first, after]))]
        if len(own) and samples["state"][first] == State.TRACKING:
            until = min(max(int(samples["t"][min(after, len(samples) - 1)]), int(own["t"][-1])), end)
            ticks = np.arange(max(int(samples["t"][first]), start) // TICK_US, until // TICK_US + 2) * TICK_US
            lids = [0 <= at < len(samples) and samples["state"][at] == State.BLINK for at in (first - 1, after)]
            _smooth_stretch(samples[first:after], ticks, lids, own)
            if first and samples["state"][first - 1] == State.TRACKING and samples["t"][first] >= times[0]:
                own["movement"][0] = Movement.UNKNOWN  # so that no movement spans a correction
    return rows


def _place(samples: Samples, name: str) -> Series:
    """NaN unless both parts are finite."""
    parts = np.column_stack([samples[f"{name}_x"], samples[f"{name}_y"]]).astype(float)
    return np.where(np.isfinite(parts).all(1), parts.view(complex)[:, 0], np.nan)


def _breaks(samples: Samples) -> NDArray[np.intp]:
    """The samples at which the path is not continuous."""
    gaze, pupil = _place(samples, "gaze"), _place(samples, "pupil")
    degrees, pixels = abs(np.diff(gaze)), abs(np.diff(pupil))
    moved = (pixels > 0) & np.isfinite(degrees + pixels)
    degrees_per_px = np.median(degrees[moved] / pixels[moved]) if moved.any() else 0
    corrected = degrees > CORRECTION_DEGREES + 5 * degrees_per_px * pixels
    changes = [np.diff(column) != 0 for column in (samples["state"], np.isfinite(gaze), np.isfinite(pupil))]
    return np.flatnonzero(corrected | np.any(changes, axis=0)) + 1


def _semi_axis(samples: Samples, name: str, ticks: NDArray[np.int64]) -> Series:
    """From the samples that have one."""
    valid = (samples[name] > 0) & (samples[name] < MAX_SEMI_AXIS_PX)
    return resample(samples["t"][valid], samples[name][valid].astype(float), ticks) if valid.any() else np.nan * ticks


def _smooth_stretch(samples: Samples, ticks: NDArray[np.int64], lids: list[bool], rows: Samples) -> None:
    """Fills in the rows of unbroken tracking. `lids` says whether a blink comes just before it, and just after."""
    t = samples["t"]
    a, b = (_semi_axis(samples, name, ticks) for name in ("pupil_a", "pupil_b"))
    radius = float(np.median(a)) if (a > 0).all() else segments.FINE_RADIUS_PX
    scales, sigma_us = {"gaze": 1.0, "pupil": DEGREES_PER_RADIUS / radius}, segments.fast_sigma_us(radius)
    paths = {name: resample(t, place, ticks) for name in scales if np.isfinite(place := _place(samples, name)).all()}
    if not paths:
        return
    best = next(iter(paths))
    flagged = np.isin(ticks // TICK_US, t[samples["movement"] == Movement.SACCADE] // TICK_US)
    saccades = segments.find_saccades(paths[best] * scales[best], flagged, sigma_us)
    paths = {name: segments.smooth_path(path, saccades, scales[name], sigma_us) for name, path in paths.items()}
    labels = segments.label(paths[best] * scales[best], saccades)
    speed, steps = abs(velocity(paths[best])), abs(np.diff(_place(samples, best), prepend=np.nan))
    dragged = np.zeros(len(ticks), bool)
    for first, after in saccades:
        during = steps[slice(*np.searchsorted(t, ticks[[first, after - 1]]))]
        if (after - first) * TICK_US > MAX_INTERVAL_US * len(during):
            speed[first:after] = np.nan
        if np.fmax.reduce(during, initial=0) > MAX_STEP_SHARE * abs(paths[best][after - 1] - paths[best][first]):
            speed[first:after] = np.nan
            if not flagged[first:after].any():  # the tracker has corrected itself
                labels[first:after] = Movement.UNKNOWN
        if lids[0] and first * TICK_US < BLINK_EDGE_US:
            dragged[:after] = True
        if lids[1] and (len(ticks) - after) * TICK_US < BLINK_EDGE_US:
            dragged[first:] = True
    labels[dragged] = Movement.UNKNOWN
    size = pupil_size.diameter(a, b, (labels == Movement.SACCADE) | (labels == Movement.UNKNOWN))

    at = (rows["t"] - ticks[0]) / TICK_US
    columns = {
        f"{name}_{axis}": part for name, path in paths.items() for axis, part in (("x", path.real), ("y", path.imag))
    }
    for name, values in (columns | {"pupil_diameter": size} | ({"speed": speed} if best == "gaze" else {})).items():
        rows[name] = np.interp(at, np.arange(len(ticks)), values)
    rows["movement"], dragged = (each[np.rint(at).astype(int)] for each in (labels, dragged))
    for name in (name for name in SMOOTH_DTYPE.names or () if name.startswith(("pupil", "gaze", "speed"))):
        rows[name][dragged] = np.nan
    rows["state"][dragged], rows["confidence"][dragged] = State.BLINK, 0
