"""The streaming measures: update rate, smoothness, the trace and the comparison with frames."""

import numpy as np
import pytest
from wearer import samples_at

from pyeye.analysis.evaluation.frames import FrameMeter, intersection_over_union
from pyeye.analysis.evaluation.rates import RateMeter
from pyeye.analysis.evaluation.smoothness import SmoothnessMeter
from pyeye.analysis.evaluation.trace import TICK_US, Trace
from pyeye.samples import Source, State
from pyeye.samples.series import held

in_pieces = pytest.mark.parametrize("pieces", [1, 13, 500])


def fed(meter, samples, pieces):
    for batch in np.array_split(samples, pieces):
        meter.add(batch)
    return meter


@in_pieces
def test_rates_are_weighted_by_time_and_holds_are_not_updates(pieces):
    samples = samples_at(np.array([*range(0, 50_000, 50), 500_000, 750_000, 999_999]), 1, 1)
    samples["source"][-3] = Source.HOLD
    samples["state"][-2:] = State.LOST
    rates = fed(RateMeter(), samples, pieces).result()
    assert (rates.updates, rates.mean_hz, rates.median_hz, rates.peak_hz) == (1000, 1000, 0, 20_000)
    assert (rates.share_above_10_khz, rates.tracking_share) == pytest.approx((0.05, 0.75), abs=1e-5)
    assert sum(rates.histogram.counts) == 100


@in_pieces
def test_smoothness_ignores_zero_steps(pieces):
    t = np.arange(0, 400_000, 250)
    point = fed(SmoothnessMeter(), samples_at(t, t // 4_000 * 0.5, 0), pieces).result(20, None)
    assert (point.mean_inverse_step, point.inverse_rms_step, point.zero_step_share) == pytest.approx((2, 4, 0.75), 0.01)


@in_pieces
def test_a_trace_is_small_and_exact_at_its_ticks(pieces):
    t = np.sort(np.random.default_rng(0).integers(0, 1_000_000, 100_000))
    samples, ticks = samples_at(t, np.arange(len(t)), 0), np.arange(0, 1_000_000, TICK_US)
    trace = fed(Trace(), samples, pieces).samples()
    assert held(trace, ticks).tobytes() == held(samples, ticks).tobytes()
    assert len(trace) <= len(ticks) + pieces


def test_iou_agrees_with_counting_pixels():
    random = np.random.default_rng(0)
    pupils = samples_at(np.arange(20), *random.uniform(30, 70, (2, 20)))
    pupils["pupil_b"], pupils["pupil_angle"] = random.uniform(8, 25, 20), random.uniform(0, np.pi, 20)
    y, x = np.mgrid[0:100:0.2, 0:100:0.2]

    def mask(pupil):
        turned = (x - pupil["pupil_x"] + 1j * (y - pupil["pupil_y"])) * np.exp(-1j * pupil["pupil_angle"])
        return np.hypot(turned.real / pupil["pupil_a"], turned.imag / pupil["pupil_b"]) < 1

    masks = np.array([mask(pupil) for pupil in pupils])
    counted = (masks[:10] & masks[10:]).sum(axis=(1, 2)) / (masks[:10] | masks[10:]).sum(axis=(1, 2))
    assert intersection_over_union(pupils[:10], pupils[10:]) == pytest.approx(counted, abs=0.003)


def test_a_late_frame_is_compared_with_the_estimate_before_its_exposure():
    meter = FrameMeter()
    for start in range(0, 2_000_000, 40_000):
        t = np.arange(start, start + 40_000, 1_000)
        exposed = t[:1] - 60_000
        meter.add(samples_at(t, t / 4_000, 0), samples_at(exposed, exposed / 4_000, 0)[exposed > 0])
    errors, ablation = meter.next_frame().centre_error_px, meter.ablation()
    assert (errors.count, errors.p5, errors.p95) == (48, 0.25, 0.25)
    assert (ablation.frames_only_px.median, ablation.gain_px.median, ablation.share_events_better) == (10, 9.75, 1)
