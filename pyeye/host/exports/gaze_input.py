"""The input of every export: a gaze recording, a CSV or another tracker's table in, batches of samples out.

The file is validated in one pass and then read again for each use, which keeps memory bounded.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pyeye.calibration import Calibration
from pyeye.calibration.screen import Screen
from pyeye.errors import InputError
from pyeye.host.exports.csv_reader import CsvReader, has_own_header
from pyeye.host.exports.gaze_table import GazeTable, TableOptions
from pyeye.host.gaze_files.reader import GazeRecording, read_notes, read_samples
from pyeye.movements.smoothing import smoothed
from pyeye.samples import Eye, Samples, Source, State
from pyeye.samples.series import MAX_HOLD_US, mark_gaps_lost
from pyeye.storage import is_arrow_stream

# Mean rates of samples. Only pyeye's own, which have a column `source`, pass the usual range.
_USUAL_RATES_HZ, _OWN_RATES_HZ = (5, 20_000), (0, 2_000_000)
_MAX_EVEN_RATE_HZ = 200_000  # an event camera's bursts are faster, but never evenly spaced
_MIN_SAMPLES_FOR_RATE = 20


class GazeInput:
    """`first` and `last` are sample times. `calibration` supplies the screen, and gaze for an eye that has none.

    Its rows are smooth if it `smooths` them, or if the file's are already.
    """

    def __init__(
        self, path: Path, calibration: Calibration | None, smooth: bool = False, options: TableOptions | None = None
    ) -> None:
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device; save it to a file first")
        self.path = path
        options = options or TableOptions()
        self._eye, given_screen = options.eye, options.screen or (calibration.screen if calibration else None)
        self._table = _open_table(path, options, given_screen)
        self.is_from_a_screen = isinstance(self._table, GazeTable) and self._table.is_on_a_screen
        self._mapping: Calibration | None = None
        self.notes = GazeRecording() if self._table else read_notes(path)
        self._given, self._was_smoothed = calibration, False
        self._has_pupil = False
        with_gaze = self._scan()
        self.has_only_gaze = bool(with_gaze) and not self._has_pupil
        self._check_rate()
        if smooth and self._was_smoothed:
            raise InputError(
                f"{path} is smoothed already; give the original, or --no-smooth to take its rows as they are"
            )
        self.smooths, self.is_smooth = smooth, smooth or self._was_smoothed
        self.smoothing = "zero-phase and edge-preserving" if self.is_smooth else "none; a row repeats the last sample"
        if isinstance(self._table, CsvReader):
            self.notes.markers = sorted(self._table.markers, key=lambda marker: marker.t)
        self.calibrations = {item.eye: item.calibration for item in self.notes.calibrations if item.calibration}
        if calibration and calibration.eye in set(self.eyes) - with_gaze:
            self._mapping = self.calibrations[calibration.eye] = calibration
        elif calibration and not with_gaze:
            raise InputError(f"the calibration is for the {calibration.eye.name.lower()} eye, which {path} lacks")
        self.has_gaze = bool(with_gaze or self._mapping)
        self.screen = given_screen or (self.notes.calibration.screen if self.notes.calibration else None)
        if len({item.calibration.screen for item in self.notes.calibrations if item.calibration}) > 1:
            warnings.warn(f"{path} was calibrated on several screens; pixels are all for one of them", stacklevel=1)

    def warn_if_pupil_is_position(self) -> None:
        if not self.has_gaze:
            warnings.warn(
                f"{self.path} has no gaze, so positions are the pupil's, in camera pixels; --calibration gives gaze",
                stacklevel=2,
            )

    def samples(self) -> Iterator[Samples]:
        for samples in self._table.samples() if self._table else read_samples(self.path):
            if self._eye is not None and not len(samples := samples[samples["eye"] == self._eye]):
                continue
            if self._mapping:
                own = samples["eye"] == self._mapping.eye
                pupils = (samples[name][own] for name in ("pupil_x", "pupil_y", "pupil_a"))
                samples["gaze_x"][own], samples["gaze_y"][own] = self._mapping.to_gaze(*pupils)
            yield samples

    def samples_of(self, eye: Eye) -> Iterator[Samples]:
        """With a `LOST` sample at the start of each gap, so that nothing holds across it."""
        return mark_gaps_lost((samples[samples["eye"] == eye] for samples in self.samples()), MAX_HOLD_US)

    def rows_of(self, eye: Eye, rate_hz: int) -> Iterator[Samples]:
        """Smoothed rows at this rate, or the samples as they are."""
        return (
            smoothed(self.samples_of(eye), rate_hz, self.calibrations_of(eye)) if self.smooths else self.samples_of(eye)
        )

    def calibrations_of(self, eye: Eye) -> list[tuple[int, Calibration | None]]:
        """Each with the time from which it was in use."""
        recorded = [(each.t, each.calibration) for each in self.notes.calibrations if each.eye == eye]
        return recorded or [(0, self._given if self._given and self._given.eye == eye else None)]

    def _scan(self) -> set[Eye]:
        """Validates the samples and sets `count`, `eyes`, `first` and `last`. Returns the eyes that have gaze."""
        spans: dict[Eye, tuple[int, int]] = {}
        with_gaze, self.count = set(), 0
        for samples in self.samples():
            self.count += len(samples)
            self._has_pupil |= bool(np.isfinite(samples["pupil_x"]).any())
            self._was_smoothed |= bool((samples["source"] == Source.SMOOTHED).any())
            if samples["eye"].max() > max(Eye) or samples["state"].max() > max(State):
                raise InputError(f"{self.path}: eye must be 0 or 1, and state 0, 1 or 2; check those columns")
            for eye in map(Eye, np.unique(samples["eye"]).tolist()):
                own = samples[samples["eye"] == eye]
                first, last = spans.get(eye, (int(own["t"][0]),) * 2)
                if (back := np.diff(own["t"], prepend=last) < 0).any():
                    raise InputError(f"{self.path}: time goes back to {own['t'][back][0]}; sort the rows by t")
                spans[eye] = first, int(own["t"][-1])
                if np.isfinite(own["gaze_x"]).any():
                    with_gaze.add(eye)
        if not spans and self._eye is not None:
            raise InputError(f"{self.path} has no {self._eye.name.lower()} eye; leave out --eye")
        if not spans:
            raise InputError(f"{self.path} has no samples; there is nothing to export")
        self.eyes = sorted(spans)
        self.first, self.last = min(span[0] for span in spans.values()), max(span[1] for span in spans.values())
        return with_gaze

    def _check_rate(self) -> None:
        """A wrong unit of time shows as a rate that is off by a factor of 1,000."""
        count = self.count / len(self.eyes)
        if not self._table or count < _MIN_SAMPLES_FOR_RATE:
            return
        rate = (count - 1) * 1e6 / max(self.last - self.first, 1)
        csv = self._table if isinstance(self._table, CsvReader) else None
        found = f"{self.path} would have {rate:,.{0 if rate > 10 else 3}f} samples a second"
        if rate > _MAX_EVEN_RATE_HZ and csv and not (csv.time_unit or csv.has_source) and self._is_evenly_spaced():
            raise InputError(f"{found} if its times were microseconds; give their unit with --time-unit")
        low, high = _OWN_RATES_HZ if csv and csv.has_source else _USUAL_RATES_HZ
        if not low <= rate <= high:
            warnings.warn(f"{found}, which is implausible; check --time-unit", stacklevel=1)

    def _is_evenly_spaced(self) -> bool:
        steps = np.diff(np.unique(next(self.samples())["t"]))
        return len(steps) > 0 and np.ptp(steps) <= 1


def _open_table(path: Path, options: TableOptions, screen: Screen | None) -> CsvReader | GazeTable | None:
    """None for a gaze recording."""
    is_recording = is_arrow_stream(path)
    if not is_recording and not has_own_header(path):
        return GazeTable(path, options, screen)
    unusable = {"--columns": options.columns, "--gaze-unit": options.gaze_unit}
    if is_recording:
        unusable["--time-unit"] = options.time_unit
    if option := next((name for name, value in unusable.items() if value), None):
        raise InputError(f"{path} has pyeye's own columns, with gaze in degrees; leave out {option}")
    return None if is_recording else CsvReader(path, options.time_unit)
