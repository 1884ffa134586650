"""EyeLink ASC as MNE and pymovements read it: one block, a full grid, and a decimal point in every position."""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from pyeye import _native
from pyeye.host.exports.episodes import Episode, Episodes
from pyeye.host.exports.gaze import Gaze
from pyeye.host.exports.grid import Grid
from pyeye.host.exports.markers import MarkerQueue
from pyeye.host.exports.text import Column, fixed, lines, percent_escaped, scaled
from pyeye.host.recording.reader import Marker
from pyeye.samples import Eye, Samples, State
from pyeye.screen import PAPER_SCREEN, Screen

# For each kind of episode: its name after S and E, and the fields that follow the duration.
EVENTS: dict[str, tuple[str, Callable[[Episode, Screen | None], list[str]]]] = {
    "blink": ("BLINK", lambda episode, screen: []),
}
# MNE drops a message with the first three, and pymovements takes the others for the tracker's own.
_SPECIAL = r";|!(?=V|MODE|CAL)|^(?=DISPLAY_COORDS|GAZE_COORDS|RECCFG|ELCLCFG).|(?i:(?<=SAMPLES) (?=GAZE))"


def write_asc(file: BinaryIO, gaze: Gaze, grid: Grid) -> None:
    asc = _Lines(gaze, grid)
    inside = range(grid.first, grid.last + 1)
    markers = MarkerQueue(marker for marker in gaze.notes.markers if marker.t in inside)
    before = [asc.message(marker) for marker in gaze.notes.markers if marker.t < inside.start]
    after = [asc.message(marker) for marker in gaze.notes.markers if marker.t >= inside.stop]
    if before or after:
        warnings.warn(f"markers far outside the samples, which MNE skips: {len(before + after)}", stacklevel=1)
    file.writelines(f"{line}\n".encode() for line in (*asc.preamble(), *before, *asc.start()))
    followers = [Episodes() for _ in gaze.eyes]
    for eyes in grid.blocks():
        times = eyes[0]["t"]
        edges = [
            edge
            for rows, episodes in zip(eyes, followers, strict=True)
            for edge in episodes.feed(rows, times[-1] == grid.last)
        ]
        between = [(at, asc.event(starts, episode)) for at, starts, episode in sorted(edges, key=lambda edge: edge[:2])]
        between += [(at, asc.message(marker)) for at, marker in markers.among(times)]
        file.write(lines(asc.columns(eyes), "\t", between))
    file.writelines(f"{line}\n".encode() for line in (asc.end(), *after))


class _Lines:
    """Without a screen, positions are the pupil's on the sensor."""

    def __init__(self, gaze: Gaze, grid: Grid) -> None:
        self._gaze, self._grid = gaze, grid
        self._screen = (gaze.screen or PAPER_SCREEN) if gaze.has_gaze else None
        self._origin = min(grid.first, 0)  # a line that starts with a minus is no sample
        if not gaze.has_gaze:
            warnings.warn(
                f"{gaze.path} has no gaze, so positions are the pupil's, in camera pixels; --calibration gives gaze",
                stacklevel=1,
            )
        elif not gaze.screen:
            warnings.warn(
                f"{gaze.path} names no screen, so pixels are for {_describe(PAPER_SCREEN)}; --calibration gives yours",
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
        positions = f"gaze on {_describe(self._screen)}" if self._screen else "the pupil in camera pixels, NOT gaze"
        yield f"** POSITIONS: {positions}"
        yield "**"

    def start(self) -> Iterator[str]:
        t, rate, names = self._time(self._grid.first), self._grid.rate_hz, [eye.name for eye in self._gaze.eyes]
        yield f"MSG\t{t} RECCFG CR {rate} 0 0 {''.join(name[0] for name in names)}"
        if screen := self._screen:
            yield f"MSG\t{t} DISPLAY_COORDS 0 0 {screen.width_px - 1} {screen.height_px - 1}"
            yield f"MSG\t{t} GAZE_COORDS 0.00 0.00 {screen.width_px - 1:.2f} {screen.height_px - 1:.2f}"
        eyes = "\t".join(names)
        yield f"START\t{t}\t{eyes}\tSAMPLES\tEVENTS"
        yield "PUPIL\tDIAMETER"
        for content in "EVENTS", "SAMPLES":
            yield f"{content}\tGAZE\t{eyes}\tRATE\t{rate:.2f}\tTRACKING\tCR\tFILTER\t0"

    def columns(self, eyes: tuple[Samples, ...]) -> list[Column]:
        columns = [scaled(eyes[0]["t"] - self._origin, 3)]
        for rows in eyes:
            if self._screen:
                x, y = self._screen.to_pixels(rows["gaze_x"], rows["gaze_y"])
            else:
                x, y = rows["pupil_x"], rows["pupil_y"]
            seen = np.where(rows["state"] == State.TRACKING, 1.0, np.nan)
            columns += [fixed(seen * x, 2, "."), fixed(seen * y, 2, "."), fixed(seen * 2 * rows["pupil_a"], 2, "0.0")]
        return [*columns, "..." if len(eyes) == 1 else "....."]

    def event(self, starts: bool, episode: Episode) -> str:
        name, details = EVENTS[episode.kind]
        head = f"{name} {Eye(episode.first['eye']).name[0]} {self._time(int(episode.first['t']))}"
        if starts:
            return f"S{head}"
        duration = f"{1000 * episode.count / self._grid.rate_hz:.3f}"
        return "\t".join([f"E{head}", self._time(int(episode.last["t"])), duration, *details(episode, self._screen)])

    def message(self, marker: Marker) -> str:
        return f"MSG\t{self._time(marker.t)} {percent_escaped(marker.text, _SPECIAL)}"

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
