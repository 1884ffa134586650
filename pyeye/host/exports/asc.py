"""Writes gaze as EyeLink ASC, in the form that MNE and pymovements read.

That means a sample at every grid time, a decimal point in every position, and one recording block even over a lost
connection, since MNE drops the markers between blocks.
"""

import time
import warnings
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from pyeye import _native
from pyeye.calibration.screen import PAPER_SCREEN, Screen
from pyeye.host.exports.asc_messages import BareLine, Block, marker_text, tracker_messages
from pyeye.host.exports.gaze_input import GazeInput
from pyeye.host.exports.grid import Grid
from pyeye.host.exports.movements import EdgeQueue, GridMovement, grid_movements
from pyeye.host.exports.text import Column, fixed, lines, scaled
from pyeye.movements import Kind
from pyeye.movements.table import pupil_diameters
from pyeye.samples import Eye, Samples, State
from pyeye.samples.markers import Marker, MarkerQueue

# An event's lines start with S or E and then this name. The format has no pursuit.
_EVENT_NAMES = {Kind.FIXATION: "FIX", Kind.SACCADE: "SACC", Kind.BLINK: "BLINK"}


def write_asc(file: BinaryIO, gaze: GazeInput, grid: Grid) -> None:
    asc = _Lines(gaze, grid)
    inside = range(grid.first, grid.last + 1)
    if outside := sum(marker.t not in inside for marker in gaze.notes.markers):
        warnings.warn(f"markers far outside the samples, which MNE skips: {outside}", stacklevel=1)
    tracker = tracker_messages(gaze.notes, gaze.eyes, gaze.screen or PAPER_SCREEN)
    # What was in force at the first sample goes before the block, as on an EyeLink.
    before = [asc.message(Block(min(t, grid.first), texts)).text for t, texts in tracker if t <= gaze.first]
    blocks = [block for block in tracker if block.t > gaze.first]
    blocks += [Block(t, [marker_text(text)]) for t, text in gaze.notes.markers]
    messages = sorted(map(asc.message, blocks), key=lambda message: message.t)
    markers = MarkerQueue(message for message in messages if message.t in inside)
    before += [text for t, text in messages if t < inside.start]
    after = [text for t, text in messages if t >= inside.stop]
    file.writelines(f"{line}\n".encode() for line in (*asc.preamble(), *before, *asc.start()))
    queues = [
        EdgeQueue(each for each in grid_movements(gaze, grid, eye) if each.kind in _EVENT_NAMES) for eye in gaze.eyes
    ]
    for eyes in grid.blocks():
        times = eyes[0]["t"]
        edges = [edge for queue in queues for edge in queue.take_until(times)]
        between = [
            (at, asc.event(starts, movement)) for at, starts, movement in sorted(edges, key=lambda edge: edge[:2])
        ]
        between += [(at, marker.text) for at, marker in markers.take_until(times)]
        file.write(lines(asc.columns(eyes), "\t", between))
    file.writelines(f"{line}\n".encode() for line in (asc.end(), *after))
    if count := asc.events_out_of_range:
        warnings.warn(
            f"events with a negative position or an unknown measure, which pymovements skips: {count}", stacklevel=1
        )


class _Lines:
    """Formats each kind of line. Without a screen, positions are the pupil's on the sensor."""

    def __init__(self, gaze: GazeInput, grid: Grid) -> None:
        self._gaze, self._grid = gaze, grid
        self._screen = (gaze.screen or PAPER_SCREEN) if gaze.has_gaze else None
        self._origin = min(grid.first, 0)  # a line that starts with a minus sign is not parsed as a sample
        # With fewer, a smooth fixation has no velocity at all, and detectors that scale with the noise refuse it.
        self._places = 5 if gaze.is_smooth else 2
        self.events_out_of_range = 0
        gaze.warn_if_pupil_is_position()
        if gaze.has_gaze and not gaze.screen:
            warnings.warn(
                f"{gaze.path} names no screen, so pixels are for {_describe(PAPER_SCREEN)}; "
                "--screen or --calibration gives yours",
                stacklevel=1,
            )

    def _time(self, t: int) -> str:
        whole, rest = divmod(max(int(t) - self._origin, 0), 1000)
        return f"{whole}.{rest:03}"

    def preamble(self) -> Iterator[str]:
        yield f"** CONVERTED BY pyeye {_native.RELEASE}"
        if len(clock := self._gaze.notes.clock):
            began = clock["unix_time"][0] + (self._grid.first - clock["t"][0]) / 1e6
            yield f"** DATE: {time.asctime(time.gmtime(began))}"
        yield f"** VERSION: pyeye {_native.RELEASE}"
        positions = f"gaze on {_describe(self._screen)}" if self._screen else "the pupil in camera pixels, NOT gaze"
        yield f"** POSITIONS: {positions}"
        yield f"** SMOOTHING: {self._gaze.smoothing}"
        yield "**"

    def start(self) -> Iterator[str]:
        t, rate, names = self._time(self._grid.first), self._grid.rate_hz, [eye.name for eye in self._gaze.eyes]
        yield f"MSG\t{t} RECCFG CR {rate} 0 0 {''.join(name[0] for name in names)}"
        yield f"MSG\t{t} ELCLCFG GLASSES"
        if screen := self._screen:
            yield f"MSG\t{t} DISPLAY_COORDS 0 0 {screen.width_px - 1} {screen.height_px - 1}"
            yield f"MSG\t{t} GAZE_COORDS 0.00 0.00 {screen.width_px - 1:.2f} {screen.height_px - 1:.2f}"
        eyes = "\t".join(names)
        yield f"START\t{t}\t{eyes}\tSAMPLES\tEVENTS"
        yield from ("PRESCALER\t1", "VPRESCALER\t1", "PUPIL\tDIAMETER")
        for content in "EVENTS", "SAMPLES":
            yield f"{content}\tGAZE\t{eyes}\tRATE\t{rate:.2f}\tTRACKING\tCR\tFILTER\t{self._gaze.is_smooth:d}"

    def columns(self, eyes: tuple[Samples, ...]) -> list[Column]:
        columns = [scaled(eyes[0]["t"] - self._origin, 3)]
        for rows in eyes:
            if self._screen:
                x, y = self._screen.to_pixels(rows["gaze_x"], rows["gaze_y"])
            else:
                x, y = rows["pupil_x"], rows["pupil_y"]
            nan_if_untracked = np.where(rows["state"] == State.TRACKING, 1.0, np.nan)
            columns += [
                fixed(nan_if_untracked * x, self._places, "."),
                fixed(nan_if_untracked * y, self._places, "."),
                fixed(nan_if_untracked * pupil_diameters(rows), self._places, "0.0"),
            ]
        return [*columns, "..." if len(eyes) == 1 else "....."]

    def event(self, starts: bool, movement: GridMovement) -> str:
        head = f"{_EVENT_NAMES[movement.kind]} {Eye(movement.row['eye']).name[0]} {self._time(movement.first)}"
        if starts:
            return f"S{head}"
        values = self._measures(movement)
        self.events_out_of_range += not all(value >= 0 for value in values)
        cells = [f"{value:.2f}" if np.isfinite(value) else "." for value in values]
        duration = f"{1000 * movement.length / self._grid.rate_hz:.3f}"
        return "\t".join([f"E{head}", self._time(movement.last), duration, *cells])

    def _measures(self, movement: GridMovement) -> list[float]:
        row = movement.row

        def position(name: str) -> list[float]:
            x, y = row[f"{name}_x"], row[f"{name}_y"]
            return list(map(float, self._screen.to_pixels(x, y) if self._screen else (x, y)))

        if movement.kind == Kind.FIXATION:
            return [*position("mean"), np.nan_to_num(row["pupil_size"])]
        if movement.kind == Kind.SACCADE:
            return [*position("start"), *position("end"), row["amplitude"], row["peak_velocity"]]
        return []

    def message(self, block: Block) -> Marker:
        """Its time and its lines."""
        head = f"MSG\t{self._time(block.t)} "
        return Marker(block.t, "\n".join(text if isinstance(text, BareLine) else head + text for text in block.texts))

    def end(self) -> str:
        across = down = 1.0
        if self._screen:  # pixels a degree, at the centre
            x, y = self._screen.to_pixels([-0.5, 0.5], [0.5, -0.5])
            across, down = x[1] - x[0], y[1] - y[0]
        return f"END\t{self._time(self._grid.last)}\tSAMPLES\tEVENTS\tRES\t{across:.2f}\t{down:.2f}"


def _describe(screen: Screen) -> str:
    return (
        f"a screen of {screen.width_px}x{screen.height_px} pixels and {screen.width_mm:g}x{screen.height_mm:g} mm, "
        f"{screen.distance_mm:g} mm away"
    )
