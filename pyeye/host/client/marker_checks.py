"""Checks the arguments of `mark` at the call, since the marker is sent later, and names likely mistakes."""

import time
import warnings

import numpy as np

from pyeye.errors import InputError
from pyeye.host.client.clock import MAX_TIME_US, ClientClock
from pyeye.wire.control import MAX_MARKER_CHARACTERS

NEAR_SECONDS = 600  # a number this close to a reading of one of the host's clocks is taken to be one
MAX_AHEAD_US = 3600 * 10**6
_REMEDY = "leave out t to mark the present, or give headset.sensor_time(seconds) for a time.monotonic() reading"


def check_text(text: str) -> None:
    if not isinstance(text, str):
        raise InputError(f"a marker is text, not {type(text).__name__}; give str(value)")
    if len(text) > MAX_MARKER_CHARACTERS:
        raise InputError(f"a marker may have {MAX_MARKER_CHARACTERS} characters, not {len(text)}")
    try:
        text.encode()
    except UnicodeEncodeError as error:
        raise InputError(f"character {error.start + 1} of the marker is not valid Unicode; leave it out") from None


def marker_time(t: object, clock: ClientClock, now: float) -> tuple[int | None, float]:
    """Returns the time on the samples' clock, or else None and the host time that was meant."""
    if not isinstance(t, int | float | np.integer | np.floating) or not -MAX_TIME_US < t < MAX_TIME_US:
        raise InputError(f"t must be a sample's time in microseconds, not {t!r:.40}; {_REMEDY}")
    value = float(t)
    present = clock.sensor_time(now) if clock.fit.line else None
    # Sample times are integers, so a float is suspect unless it is a whole number close to the samples' present.
    is_near = present is not None and abs(value - present) < NEAR_SECONDS * 1e6
    is_suspect = isinstance(t, float | np.floating) and not (value.is_integer() and is_near)
    for name, reading in (("time.monotonic()", now), ("time.time()", time.time())) if is_suspect else ():
        if abs(value - reading) < NEAR_SECONDS:
            _warn(f"t looks like {name} in seconds and was converted, but t is a sample's time in microseconds")
            return None, now + value - reading
    earliest = -NEAR_SECONDS * 1e6  # the samples' clock starts at 0, so far before that is another clock's reading
    if present is not None and (
        not earliest < value <= present + MAX_AHEAD_US or (is_suspect and 0 <= value < present / 1000)
    ):
        _warn("t is far from the present on the samples' clock, which counts microseconds")
    return int(t), now


def _warn(mistake: str) -> None:
    """The text has no values in it, so that Python shows it once for each line of the caller."""
    warnings.warn(f"mark: {mistake}; {_REMEDY}", stacklevel=4)
