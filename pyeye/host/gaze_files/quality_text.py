"""Puts a recording's quality into words, for `pyeye info` and the review page."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from statistics import fmean

from pyeye.host.gaze_files.eye_quality import PRECISION_WINDOW_US, EyeQuality
from pyeye.host.gaze_files.quality import Offset, Quality, ValidationFigures

MAX_LISTED = 5
UNKNOWN = "unknown"
MIN_PRECISION_DEG = 0.005  # recorded gaze has steps of 0.01


def describe_quality(quality: Quality) -> dict[str, list[str]]:
    """The lines under each heading."""

    def each_eye(describe: Callable[[EyeQuality], str]) -> list[str]:
        lines = [f"{eye.eye}: " * (len(quality.eyes) > 1) + describe(eye) for eye in quality.eyes]
        return lines or [f"{UNKNOWN}: there are no samples"]

    gaps, thinned = quality.disconnections, quality.thinned_samples
    kept = sum(eye.samples for eye in quality.eyes)
    return {
        "Wearer": [_wearers(quality)],
        "Started": [_date(quality.start_unix_time)],
        "Duration": [f"{quality.duration_s:,.3f} s"],
        "Eyes": [" and ".join(eye.eye for eye in quality.eyes) or "none"],
        "Accuracy": _accuracy(quality),
        "Drift": [_offsets(quality.checks, "check") if quality.checks else f"{UNKNOWN}: no drift check was recorded"],
        "Recentres": [_offsets(quality.recentres, "correction") if quality.recentres else "none recorded"],
        "Precision": each_eye(_precision),
        "Data loss": each_eye(_loss),
        "Gaps": [
            _gaps(quality),
            *_listed([f"{gap.duration_s:,.3f} s at {gap.seconds:,.3f} s" for gap in gaps]),
        ],
        "Samples": [
            f"{kept:,}; "
            + (f"{thinned:,} more ({thinned / (kept + thinned):.1%})" if thinned else "none")
            + " thinned out"
        ],
        "Update rate": each_eye(_rates),
        "Markers": [f"{quality.markers:,}"],
    }


def quality_tiles(quality: Quality) -> list[tuple[str, str, str]]:
    """A heading, a figure and what it covers. Two eyes' figures are given as left / right."""

    def each_eye(pattern: str, value: Callable[[EyeQuality], object]) -> str:
        texts = [_known(pattern, value(eye)) for eye in quality.eyes]
        return " / ".join(texts) if set(texts) - {UNKNOWN} else UNKNOWN

    accuracies = [each.accuracy_deg for each in quality.validations]
    errors = [each.degrees for each in quality.checks if each.degrees is not None]
    validated = _count(len(accuracies), "validation") + "; not of every calibration" * bool(quality.unvalidated)
    sides = ", left / right" * (len(quality.eyes) > 1)
    return [
        ("Duration", f"{quality.duration_s:,.1f} s", f"wearer {_wearers(quality)}"),
        ("Accuracy", _range(accuracies), validated if accuracies else "no validation"),
        ("Drift", _range(errors), _count(len(quality.checks), "drift check") if quality.checks else "no drift check"),
        (
            "Precision",
            each_eye("{}°", lambda eye: None if eye.precision_deg is None else _deviation(eye.precision_deg)),
            f"SD in fixations{sides}" if _has_gaze(quality) else "no gaze",
        ),
        ("Data loss", each_eye("{:.1%}", _lost_share), f"with blinks{sides}"),
        ("Updates", each_eye("{:,.0f}", lambda eye: eye.update_rate_hz), f"a second{sides}"),
    ]


def _has_gaze(quality: Quality) -> bool:
    return any(eye.gaze_share for eye in quality.eyes)


def _accuracy(quality: Quality) -> list[str]:
    if not quality.validations:
        return [f"{UNKNOWN}: {'no validation was recorded' if _has_gaze(quality) else 'there is no gaze'}"]
    return [
        *(line for figures in quality.validations for line in _validation(figures)),
        *(f"{UNKNOWN} for the calibration in use from {at:,.1f} s: it has no validation" for at in quality.unvalidated),
    ]


def _validation(figures: ValidationFigures) -> tuple[str, str]:
    if figures.seconds is None:
        when = f"before the recording, on {_date(figures.unix_time)} by the headset's clock"
    else:
        when = f"noted at {figures.seconds:,.1f} s"
    eyes = ", ".join(f"{eye} {_known('{:.2f}', accuracy)}" for eye, accuracy in figures.eyes.items())
    missed = f" ({_count(figures.missed, 'measurement')} failed)" * bool(figures.missed)
    return (
        f"{figures.accuracy_deg:.2f} degrees{f' ({eyes})' * (len(figures.eyes) > 1)} in a validation {when}",
        f"  {_count(figures.targets, 'target')}{missed}; worst {figures.worst_deg:.2f}, "
        f"precision {_deviation(figures.precision_deg)}",
    )


def _offsets(offsets: Sequence[Offset], name: str) -> str:
    measured = [(each.degrees, each.seconds) for each in offsets if each.degrees is not None]
    failed = f"; {len(offsets) - len(measured):,} failed" * (len(measured) < len(offsets))
    if not measured:
        return f"{UNKNOWN}{failed}"
    most, at = max(measured)
    if len(measured) == 1:
        return f"{most:.2f} degrees in 1 {name}, at {at:,.1f} s{failed}"
    mean = fmean(degrees for degrees, _ in measured)
    return f"{mean:.2f} degrees on average in {_count(len(measured), name)}, at most {most:.2f} at {at:,.1f} s{failed}"


def _precision(eye: EyeQuality) -> str:
    length = f"{PRECISION_WINDOW_US // 1000} ms"
    if eye.precision_deg is None:
        return f"{UNKNOWN}: " + (f"no fixation filled a window of {length}" if eye.gaze_share else "there is no gaze")
    windows = _count(eye.precision_windows, "window")
    held = "; a still eye's estimate is held" * (eye.precision_deg < MIN_PRECISION_DEG)
    return f"{_deviation(eye.precision_deg)} degrees SD, the median of {windows} of {length} in fixations{held}"


def _deviation(degrees: float) -> str:
    return f"{degrees:.3f}" if degrees >= MIN_PRECISION_DEG else f"<{MIN_PRECISION_DEG}"


def _lost_share(eye: EyeQuality) -> float | None:
    return None if eye.tracked_share is None else 1 - eye.tracked_share


def _loss(eye: EyeQuality) -> str:
    if eye.tracked_share is None or eye.gaze_share is None:
        return UNKNOWN
    without_gaze = eye.tracked_share - eye.gaze_share
    return (
        f"{_lost_share(eye):.1%} of the time: {eye.blink_share:.1%} blinks, {eye.lost_share:.1%} pupil lost, "
        f"{eye.no_samples_share:.1%} no samples"
    ) + f"; another {without_gaze:.1%} has the pupil but no gaze" * (without_gaze > 0)


def _gaps(quality: Quality) -> str:
    count, total = len(quality.disconnections), sum(gap.duration_s for gap in quality.disconnections)
    return f"{_count(count, 'lost connection')}, {total:,.3f} s in all" if count else "no lost connection"


def _rates(eye: EyeQuality) -> str:
    mean, fixation, saccade = (
        _known("{:,.0f} Hz", rate) for rate in (eye.update_rate_hz, eye.fixation_rate_hz, eye.saccade_rate_hz)
    )
    return f"{mean} while tracked, {fixation} in fixations, {saccade} in saccades"


def _listed(lines: list[str]) -> list[str]:
    rest = len(lines) - MAX_LISTED
    return [f"  {line}" for line in lines[:MAX_LISTED]] + [f"  and {rest:,} more; --json lists all"] * (rest > 0)


def _range(degrees: Sequence[float]) -> str:
    ends = dict.fromkeys(f"{pick(degrees):.2f}°" for pick in (min, max)) if degrees else [UNKNOWN]
    return " to ".join(ends)


def _count(number: int, name: str) -> str:
    return f"{number:,} {name}{'s' * (number != 1)}"


def _known(pattern: str, value: object) -> str:
    return UNKNOWN if value is None else pattern.format(value)


def _date(unix_time: float | None) -> str:
    try:
        return UNKNOWN if unix_time is None else f"{datetime.fromtimestamp(unix_time, UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (ValueError, OverflowError, OSError):
        return UNKNOWN


def _wearers(quality: Quality) -> str:
    """A terminal would obey control characters."""
    return ", then ".join(name if name.isprintable() else repr(name) for name in quality.wearers) or UNKNOWN
