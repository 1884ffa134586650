"""One eye's tracker: raw libcaer packets in, samples out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, SupportsFloat, SupportsIndex

from pyeye import _native
from pyeye.errors import InputError, require
from pyeye.samples import SAMPLE_DTYPE, Eye, Samples
from pyeye.tracking.settings import Settings
from pyeye.tracking.valid_bits import ValidBitCheck

if TYPE_CHECKING:
    from pyeye.calibration import Calibration

METHODS = ("default", "paper")


class Pupil(NamedTuple):
    """Centre and semi-axes in pixels; the angle of `a` in radians from +x towards +y."""

    x: float
    y: float
    a: float
    b: float
    angle: float


class Lid(NamedTuple):
    """The upper lid, y = a x^2 + b x + c in pixels."""

    a: float
    b: float
    c: float


class Glint(NamedTuple):
    """The light's reflection on the cornea, in pixels."""

    x: float
    y: float
    radius: float


class Model(NamedTuple):
    """The parts of the eye; each is None while it is not seen."""

    pupil: Pupil | None
    lid: Lid | None
    glint: Glint | None


def model_from(pupil: Sequence[float] | None, lid: Sequence[float] | None, glint: Sequence[float] | None) -> Model:
    return Model(Pupil(*pupil) if pupil else None, Lid(*lid) if lid else None, Glint(*glint) if glint else None)


class Slip(NamedTuple):
    """The pixels by which gaze is corrected for the glasses' movement, and the degrees of error probably left."""

    x: float
    y: float
    error: float


class SensorProfile(NamedTuple):
    """What the default method has measured; each is None until then, and always with the paper's method."""

    noise_hz: float | None = None  # background events a second a pixel
    pupil_radius_px: float | None = None
    contrast_events: float | None = None  # that a pixel fires as the pupil's edge passes
    scatter_px: float | None = None  # the deviation of those events from the edge


def _require_calibration(calibration: object) -> None:
    if calibration is not None:
        from pyeye.calibration import Calibration

        require("calibration", calibration, Calibration, "a pyeye.Calibration, such as Calibration.load(path) gives")


class Tracker:
    """Tracks one eye in fixed memory. Without `eye`, it is the calibration's eye, or else the left."""

    def __init__(
        self,
        width: int,
        height: int,
        method: str = "default",
        *,
        eye: Eye | str | None = None,
        calibration: "Calibration | None" = None,
        settings: Settings | None = None,
    ) -> None:
        if method not in METHODS:
            raise InputError(f"method must be {' or '.join(map(repr, METHODS))}, not {method!r}")
        require("width", width, SupportsIndex, "a whole number of pixels")
        require("height", height, SupportsIndex, "a whole number of pixels")
        require("settings", settings, Settings | None, "a pyeye.Settings")
        _require_calibration(calibration)
        if eye is None:
            eye = calibration.eye if calibration else Eye.LEFT
        self._eye, self._size = Eye.parse(eye), (width, height)
        try:
            self._core = _native.Tracker(
                width, height, method == "paper", self._eye == Eye.RIGHT, settings or Settings()
            )
        except ValueError as error:
            raise InputError(str(error)) from None
        except OverflowError:
            raise InputError(f"a sensor cannot be {width}x{height} pixels") from None
        self.calibration = calibration
        self._valid_bits = ValidBitCheck("the tracker's input")

    def feed(self, packets: bytes | bytearray | memoryview) -> Samples:
        """Tracks whole packets that lie end to end, without the GIL. If one is malformed, none is taken."""
        # Another thread could change a mutable buffer while the GIL is released.
        try:
            frozen = packets if isinstance(packets, bytes) else memoryview(packets).tobytes()
        except TypeError:
            kind = type(packets).__name__
            raise TypeError(f"packets must be bytes, such as iterating pyeye.open(path) gives, not {kind}") from None
        samples = self._core.feed(frozen).view(SAMPLE_DTYPE)
        self._valid_bits.add(frozen)
        return samples

    @property
    def calibration(self) -> "Calibration | None":
        """What turns the pupil into gaze. Setting it, even while tracking, forgets the slip."""
        return self._calibration

    @calibration.setter
    def calibration(self, calibration: "Calibration | None") -> None:
        _require_calibration(calibration)
        if calibration and (calibration.eye, (calibration.width, calibration.height)) != (self._eye, self._size):
            raise InputError(
                f"the calibration is for the {calibration.eye.name.lower()} eye on a "
                f"{calibration.width}x{calibration.height} sensor, not the {self._eye.name.lower()} eye on "
                f"{self._size[0]}x{self._size[1]}; choose that eye, or calibrate again"
            )
        try:
            self._core.calibrate(calibration)
        except ValueError as error:
            raise InputError(f"{error}; calibrate again") from None
        self._calibration = calibration

    def recentre(self, gaze_x: float, gaze_y: float) -> None:
        """Corrects gaze, given that the eye has been resting on this yaw and pitch. The calibration stays as it is."""
        require("gaze_x", gaze_x, SupportsFloat, "a number of degrees")
        require("gaze_y", gaze_y, SupportsFloat, "a number of degrees")
        try:
            self._core.recentre(gaze_x, gaze_y)
        except ValueError as error:
            raise InputError(str(error)) from None

    @property
    def slip(self) -> Slip:
        """How far the glasses have moved since the calibration was made."""
        return Slip(*self._core.slip())

    @property
    def model(self) -> Model:
        """The present pupil, lid and glint."""
        return model_from(*self._core.model())

    @property
    def profile(self) -> SensorProfile:
        """The present noise floor, and the radius, contrast and scatter of the pupil that was last tracked."""
        return SensorProfile(**self._core.profile())

    @property
    def counters(self) -> dict[str, int]:
        """How many events and frames came, and how many were dropped for each reason."""
        return self._core.counters()

    @property
    def hot_pixels(self) -> list[tuple[int, int]]:
        """The x and y of each pixel that is being ignored as hot."""
        return self._core.hot_pixels()
