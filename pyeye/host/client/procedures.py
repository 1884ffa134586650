"""The client's side of calibrating and validating. The caller draws each target and then passes its position.

A position is a pixel from the screen's top left or, if there is no screen, a yaw and a pitch in degrees.
The results are dicts of the types in wire/checks.py.
"""

import math
import warnings
from contextlib import suppress
from typing import Any, Protocol, Self

from pyeye.calibration.directions import MAX_PITCH, MAX_YAW, target_angles, target_problem, warn_if_centred
from pyeye.calibration.screen import Screen, require_screen
from pyeye.errors import HeadsetError, InputError
from pyeye.shapes import convert_reply, to_float
from pyeye.wire import control
from pyeye.wire.status import Status


class Send(Protocol):
    def __call__(self, request: control.Request, slow: bool = False) -> Any: ...


def as_dict(reply: object) -> dict[str, Any]:
    return dict(convert_reply(reply, dict[str, Any]))


def as_dicts(reply: object) -> list[dict[str, Any]]:
    return list(convert_reply(reply, list[dict[str, Any]]))


def pass_on(warning: object) -> None:
    """Gives the headset's warning, if its reply is one, to the program that called a `Headset` method."""
    if isinstance(warning, str):
        warnings.warn(warning, stacklevel=3)


class _Procedure:
    _END: control.Request

    def __init__(self, send: Send, screen: Screen | None) -> None:
        self._send, self._screen = send, screen

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(HeadsetError):  # a broken connection ends it too
            self.cancel()

    def cancel(self) -> None:
        """Ends it, as leaving the `with` block does. What was not stored is forgotten."""
        self._send(self._END)

    def _position(self, x: float, y: float) -> tuple[float, float]:
        x, y = to_float("x", x), to_float("y", y)
        target_angles(self._screen, x, y)
        warn_if_centred(self._screen, x, y, stacklevel=3)
        return x, y

    def _for_each_eye(self, request: control.Request) -> list[dict[str, Any]]:
        return as_dicts(self._send(request, slow=True))


class CalibrationProcedure(_Procedure):
    """A calibration in progress. The old one stays in use until `accept`."""

    _END = control.CancelCalibration()

    def target(self, x: float, y: float) -> list[dict[str, Any]]:
        """Waits 1.1 to 3.5 s for the eyes to settle.

        Returns a dict for each `eye`, whose `problem` is None or says why to show the target again.
        """
        return self._for_each_eye(control.ShowTarget(*self._position(x, y)))

    def fit(self) -> list[dict[str, Any]]:
        """Fits the targets so far, and forgets an earlier fit's validation. Returns a dict for each `eye`.

        `error` is the mean in degrees at a target left out of the fit, `targets` has x, y and that error for each,
        and `left_out` has x, y and a reason. `refusal` is None, or says why `accept` would refuse this fit.
        """
        return self._for_each_eye(control.FitCalibration())

    def validate(self, x: float, y: float) -> list[dict[str, Any]]:
        """As `target`, adding the fit's `gaze_x`, `gaze_y`, `accuracy` and `precision` there, in degrees."""
        return self._for_each_eye(control.ValidateTarget(*self._position(x, y)))

    def result(self) -> dict[str, Any]:
        """The validation so far, as `ValidationProcedure.result` gives it. `refusal` says why `accept` would refuse."""
        return as_dict(self._send(control.ReadFitValidation()))

    def accept(self) -> None:
        """Stores and activates the fit, unless an eye's accuracy, or without one its fit error, is over 3 degrees."""
        self._send(control.AcceptCalibration(), slow=True)


class ValidationProcedure(_Procedure):
    """A validation of the calibration in use. It measures the gaze that clients get, with any recentre."""

    _END = control.EndValidation()

    def __init__(self, send: Send) -> None:
        super().__init__(send, convert_reply(send(control.BeginValidation()), Screen | None))

    def target(self, x: float, y: float) -> list[dict[str, Any]]:
        """Waits 1.1 to 3.5 s for the eyes to settle.

        Returns a dict for each `eye`: a `problem`, or `gaze_x`, `gaze_y`, `accuracy` and `precision` in degrees.
        """
        return self._for_each_eye(control.ShowValidationTarget(*self._position(x, y)))

    def result(self) -> dict[str, Any]:
        """Stores the validation with the calibration, announces it to recordings, and returns it.

        `accuracy`, `precision` and `worst` are in degrees over all eyes and targets, and `missed` counts those not
        measured. `eyes` has the three figures for each `eye`, and its `targets`.
        """
        return as_dict(self._send(control.StoreValidation(), slow=True))


def one_target(send: Send, x: float | None, y: float | None) -> tuple[float | None, float | None]:
    """Checks the position of a drift check or a recentre. None stands for the middle."""
    x, y = (None if value is None else to_float(name, value) for name, value in (("x", x), ("y", y)))
    if not all(abs(value or 0) <= control.MAX_COORDINATE for value in (x, y)):
        raise InputError(f"a target's x and y must be finite and on the screen, not ({x}, {y})")
    if x is not None and y is not None and 0 <= x <= 1 and 0 <= y <= 1:  # only then is the screen worth a request
        for eye in convert_reply(send(control.ReadStatus()), Status, "status").calibrations[:1]:
            if fields := send(control.ReadCalibration(eye.eye)):
                warn_if_centred(convert_reply(as_dict(fields).get("screen"), Screen), x, y, stacklevel=3)
    return x, y


def recentre_request(x: float | None, y: float | None, limit: float | None) -> control.Request:
    if limit is None:
        return control.Recentre(x, y)
    if not 0 < (limit := to_float("limit", limit)) <= control.MAX_LIMIT_DEGREES:
        raise InputError(f"limit must be over 0 and at most {control.MAX_LIMIT_DEGREES} degrees, not {limit:g}")
    return control.RecentreWithin(x, y, limit)


def look_request(x: float | None, y: float | None, screen: Screen | None) -> control.LookAt:
    require_screen(screen)
    if x is None and y is None:
        return control.LookAt()
    if x is None or y is None:
        raise InputError("look_at needs both x and y, or neither")
    x, y = to_float("x", x), to_float("y", y)
    if screen is None or not math.isfinite(x + y):
        return control.LookAt(target_angles(None, x, y))
    warn_if_centred(screen, x, y, stacklevel=3)
    if problem := target_problem(screen, x, y):
        warnings.warn(problem, stacklevel=3)  # a wearer can look beside the screen
    yaw, pitch = map(float, screen.to_angles(x, y))
    return control.LookAt((min(max(yaw, -MAX_YAW), MAX_YAW), min(max(pitch, -MAX_PITCH), MAX_PITCH)))
