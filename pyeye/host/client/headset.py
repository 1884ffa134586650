"""`pyeye.connect` and what it returns: the public interface to a headset's samples, status and controls.

See docs/api.md.
"""

import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyeye.calibration import Calibration
from pyeye.calibration.screen import Screen, require_screen
from pyeye.errors import HeadsetError, InputError, require
from pyeye.host.client.binocular import Binocular, Gaze
from pyeye.host.client.download import Progress, fetch
from pyeye.host.client.link import Link
from pyeye.host.client.marker_checks import check_text, marker_time
from pyeye.host.client.pairing import Pairing, find_pairing
from pyeye.host.client.procedures import (
    CalibrationProcedure,
    ValidationProcedure,
    as_dict,
    as_dicts,
    look_request,
    one_target,
    pass_on,
    recentre_request,
)
from pyeye.samples import Eye, Floats, Samples
from pyeye.shapes import convert_reply, to_float, to_floats
from pyeye.wire import control
from pyeye.wire.binary import Preview
from pyeye.wire.camera_settings import RequestedRegion, checked_changes

if TYPE_CHECKING:
    from pyeye.host.client.recorder import Recorder

SLOW_REQUEST_SECONDS = 30.0  # waiting for an eye, a fit or a slow disk
MAX_TIMEOUT_SECONDS = 1e6  # a longer one is cut to this, which a lock can wait for on every system
# After a notice with one of these topics, the calibration in use may have changed.
CALIBRATION_TOPICS = ("calibration", "camera", "config", "connection")


def connect(
    headset: str | Pairing,
    *,
    samples: bool = True,
    rate_hz: float | None = None,
    latest: bool = False,
    preview: bool = False,
    events: bool = False,
    packed: bool | None = None,
    delay: bool = False,
    timeout: float = 5.0,
) -> "Headset":
    """Connects to a paired headset by its name, or to "127.0.0.1:PORT", and stays connected until closed.

    `rate_hz` limits each eye's samples, and `latest` gives only the newest; changes of state always come.
    `packed` rounds to 0.01 px and 0.01 degrees, so that five times as many samples fit the link; by default that begins
    when samples would first be thinned. With `delay`, samples that do not fit come late instead of being thinned. A
    headset of release 0.4 or earlier ignores those two.
    """
    pairing = headset if isinstance(headset, Pairing) else find_pairing(headset)
    rate_hz, timeout = to_float("rate_hz", rate_hz or 0), min(to_float("timeout", timeout), MAX_TIMEOUT_SECONDS)
    if not 0 <= rate_hz <= 1e6:
        raise InputError(f"rate_hz must be from 0 to 1000000, not {rate_hz:.12g}")
    if not timeout > 0:
        raise InputError(f"timeout must be over 0 seconds, not {timeout:g}")
    packing: bool | Literal["auto"] = "auto" if packed is None else bool(packed)
    wanted = control.Subscribe(bool(samples), rate_hz, bool(latest), bool(preview), bool(events), packing, bool(delay))
    return Headset(Link(pairing, wanted, timeout, headset if isinstance(headset, str) else "HEADSET"), timeout)


class Headset:
    """Its iterators end when it is closed, or when nothing has come for `timeout` seconds. Any thread may use it."""

    def __init__(self, link: Link, timeout: float) -> None:
        self._link, self._clock, self._timeout = link, link.clock, timeout
        self._binocular = Binocular()  # one for all calls of `gaze`, so that polling keeps each eye's last value

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """First waits for queued markers, up to the `timeout` without progress, and warns of any that are lost."""
        self._link.close()

    @property
    def connected(self) -> bool:
        """False while it is reconnecting."""
        return self._link.is_connected

    @property
    def has_clock(self) -> bool:
        """False until the camera has given a time, for which `host_time` and `sensor_time` wait."""
        return self._clock.fit.line is not None

    @property
    def simulated(self) -> bool:
        """Whether the headset plays the simulator, whose wearer obeys `look_at`."""
        return self._link.is_simulated

    @property
    def eyes(self) -> tuple[Eye, ...]:
        return self._link.eyes

    @property
    def dropped(self) -> dict[str, int]:
        """How many `samples`, `events`, `previews` and `notices` never came, and own `markers` were never sent."""
        counts = self._link.dropped()
        return {name: counts[name] for name in ("samples", "events", "previews", "notices", "markers")}

    @property
    def latency(self) -> float:
        """Seconds from the sensor to this host, as the median over the latest batches; NaN before there are any."""
        return self._link.latency()

    def samples(self, timeout: float | None = None) -> Iterator[Samples]:
        """Each array holds all samples received since the previous one, and is never empty.

        A `timeout` of 0 never waits and, with up to 500 samples, keeps the GIL, so it suits a frame loop.
        """
        return self._link.inbox.samples(timeout)

    def gaze(self, timeout: float | None = None) -> Iterator[NDArray[np.void]]:
        """In place of `samples`: arrays of `t`, the eyes' mean `gaze_x` and `gaze_y`, and how many `eyes` gave them."""
        return map(self._binocular.combine, self.samples(timeout))

    def newest_gaze(self) -> Gaze:
        """For a frame loop: the last `t` in microseconds, `gaze_x` and `gaze_y` in degrees, and `eyes`, as attributes.

        It never waits, and takes nothing from `samples`. Gaze is NaN in a blink, a loss or a disconnection.
        """
        return self._link.inbox.newest.read()

    def events(self, timeout: float | None = None) -> Iterator[tuple[Eye, bytes]]:
        """Each eye's libcaer polarity packets, if asked for in `connect`."""
        return self._link.inbox.events(timeout)

    def previews(self, timeout: float | None = None) -> Iterator[Preview]:
        """The newest picture of each eye, if asked for in `connect`."""
        return self._link.inbox.previews(timeout)

    def notices(self, timeout: float | None = None) -> Iterator[control.Notice]:
        """Markers, button presses, and changes of camera, power, calibration and connection.

        Until a restarted service's camera has given a time, only markers and results have a `t`.
        """
        return self._link.inbox.notices(timeout)

    def status(self) -> dict[str, Any]:
        return as_dict(self._request(control.ReadStatus()))

    def host_time(self, t: ArrayLike) -> Floats:
        """Sample times as seconds of this host's `time.monotonic()`."""
        self._wait_for_clock()
        mapped: Floats = self._clock.host_time(to_floats(t=t)[0][()])
        return mapped

    def sensor_time(self, seconds: float | None = None) -> int:
        """A reading of `time.monotonic()`, by default the present one, on the samples' clock."""
        seconds = time.monotonic() if seconds is None else to_float("seconds", seconds)
        if not math.isfinite(seconds):
            raise InputError(f"seconds must be a reading of time.monotonic(), not {seconds}")
        self._wait_for_clock()
        return self._clock.sensor_time(seconds)

    def mark(self, text: str, t: int | None = None) -> None:
        """Marks this moment, or sample time `t` in microseconds, for every client and so in their recordings.

        It returns at once, even while disconnected: the marker is queued, and delivered once when the headset is back.
        Beyond 10,000 waiting markers, new ones are counted in `dropped`. A reader that misses some counts them as
        `notices` once a later one comes. A `t` from `time.monotonic()` or `time.time()` is converted, with a warning.
        """
        seconds = time.monotonic()
        check_text(text)
        if self._link.is_closing:
            raise HeadsetError("the headset has been closed")
        if t is not None:
            t, seconds = marker_time(t, self._clock, seconds)
        self._link.markers.queue.add(str(text), t, seconds)

    def calibration(self, eye: Eye | str | None = None) -> Calibration | None:
        """The calibration in use for an eye, by default the first."""
        eye = self.eyes[0] if eye is None else Eye.parse(eye)
        fields = self._request(control.ReadCalibration(eye, glints=True, directions=True))
        return None if fields is None else Calibration.from_fields(fields)

    def wearers(self) -> list[dict[str, Any]]:
        """Each wearer's `name`, whether it is `selected`, calibrated `eyes`, `accuracy` in degrees and `problem`."""
        return as_dicts(self._request(control.ListWearers(), slow=True))

    def select_wearer(self, wearer: str) -> None:
        """Uses this wearer's stored calibration, if there is one, and stores the next under that name.

        It warns if a new name differs from a stored one only by case, spaces, punctuation or leading zeros.
        """
        pass_on(self._request(control.SelectWearer(wearer), slow=True))

    def calibrate(self, screen: Screen | None, wearer: str | None = None) -> CalibrationProcedure:
        """Begins a calibration. Use the result in a `with` block; leaving it without `accept` changes nothing.

        Targets are pixels from the screen's top left. With None for the screen they are yaw and pitch in degrees,
        and so are those of later checks, validations and recentres.
        """
        require_screen(screen)
        pass_on(self._request(control.BeginCalibration(screen, wearer)))
        return CalibrationProcedure(self._request, screen)

    def validate(self) -> ValidationProcedure:
        """Begins a validation of the calibration in use. Use the result in a `with` block."""
        return ValidationProcedure(self._request)

    def check(self, x: float | None = None, y: float | None = None) -> dict[str, Any]:
        """A drift check on one target, by default the middle. It waits for the eyes to rest, and changes nothing.

        Returns the worse eye's `error` in degrees, or None and a `problem`; and each of the `eyes`' measurements.
        """
        return as_dict(self._request(control.CheckDrift(*one_target(self._request, x, y)), slow=True))

    def recentre(
        self, x: float | None = None, y: float | None = None, *, limit: float | None = None
    ) -> dict[str, Any] | None:
        """Corrects gaze from one target, by default the middle, once the eyes rest.

        Returns the largest `correction` in degrees and the `eyes`' measurements before it; None from release 0.4 or
        earlier. If the correction would be over `limit` degrees, it raises ValueError and changes nothing;
        recordings then get the measurement as a drift check.
        """
        result = self._request(recentre_request(*one_target(self._request, x, y), limit), slow=True)
        return None if result is None else as_dict(result)

    def look_at(self, x: float | None = None, y: float | None = None, screen: Screen | None = None) -> None:
        """Tells a simulated wearer to look at this pixel of `screen` or, without one, this yaw and pitch in degrees.

        It returns at once, even while disconnected, and the saccade follows after the wearer's reaction time. The
        wearer stays there, except while a calibration or a check shows a target, until `look_at()` with no arguments.
        The last place is sent again after a reconnection or a restart.
        """
        if not self._link.is_simulated:
            raise InputError("look_at needs a simulated headset of this release; start `pyeye serve --source sim`")
        self._link.looking.set(look_request(x, y, screen))

    def record(self, path: str | os.PathLike[str], *, raw: bool = False, force: bool = False) -> "Recorder":
        """Starts a gaze recording at `path`, which runs until its `with` block ends or its `stop()` is called.

        It has every marker made in between. `raw` also saves the cameras' packets, under the same name with `.aedat`.
        `force` replaces files. The result has the `path`, and the `seconds` and `bytes` written so far.
        """
        from pyeye.host.client.recorder import Recorder  # it needs pyarrow

        require("path", path, str | os.PathLike, "the name of a file")
        return Recorder(self._link.pairing, path, force, raw, self._link).start()

    def stop_recording(self, name: str) -> None:
        """Asks the client that makes this one of `status()["recordings"]` to stop it, which takes about a second."""
        self._request(control.StopRecording(name))

    def adjust_camera(
        self,
        eye: Eye | str | None = None,
        *,
        exposure_us: int | None = None,
        region: RequestedRegion | None = None,
        rotation: int | None = None,
        sensitivity: int | None = None,
        reset: bool = False,
    ) -> list[dict[str, Any]]:
        """Changes one eye's camera, or every camera, until further notice. Returns `status()["camera_settings"]`.

        `exposure_us` is a frame's exposure, or 0 for automatic. `region` is where to look for the pupil: (left, top,
        width, height) in pixels of the rotated picture, or "all". `rotation` is 0, 90, 180 or 270 degrees clockwise;
        a calibration is used only at the rotation at which it was made. `sensitivity` is from -5 (fewest events) to 5,
        where 0 is the config's thresholds. `reset` first restores the config's values.
        """
        changes = checked_changes(exposure_us, region, rotation, sensitivity)
        request = control.AdjustCamera(None if eye is None else Eye.parse(eye), **changes, reset=bool(reset))
        return as_dicts(self._request(request, slow=True))

    def start_raw(self) -> str:
        """Starts recording the cameras' packets to the headset's disk. Returns the file's name."""
        return str(convert_reply(as_dict(self._request(control.StartRaw(), slow=True)).get("name"), str))

    def stop_raw(self) -> dict[str, Any]:
        """Stops the raw recording and returns its status."""
        return as_dict(self._request(control.StopRaw(), slow=True))

    def list_raw(self) -> list[dict[str, Any]]:
        """The `name`, `bytes` and `running` of the last raw recordings on the headset."""
        return as_dicts(self._request(control.ListRaw(), slow=True))

    def fetch_raw(
        self,
        name: str,
        path: str | os.PathLike[str],
        *,
        delete: bool = False,
        force: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """Downloads a raw recording, resuming an earlier try, and verifies it. Only then does `delete` remove it.

        `progress` is called with the bytes so far and the total. It waits a minute for a disconnected headset, and
        keeps an unfinished download as a `.partial` file.
        """
        require("name", name, str, "text, as `start_raw` returns")
        require("path", path, str | os.PathLike, "the name of a file")
        if progress and not callable(progress):
            raise TypeError("progress must be a function of the bytes so far and the total")
        fetch(self._link, name, Path(path), force, progress)
        if delete:
            self._request(control.DeleteRaw(name), slow=True)

    def _request(self, request: control.Request, slow: bool = False) -> Any:
        return self._link.request(request, max(self._timeout, SLOW_REQUEST_SECONDS) if slow else self._timeout)

    def _wait_for_clock(self) -> None:
        deadline = time.monotonic() + self._timeout
        while not self.has_clock:
            if time.monotonic() > deadline:
                raise HeadsetError("the headset's camera has not given a time yet; see `pyeye doctor`")
            time.sleep(0.01)
