"""A recording's markers, validations, drift checks, recentres and lost connections, as one list in order of time."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from pyeye.host.gaze_files.reader import GazeRecording

MAX_LISTED = 200
MAX_CHARACTERS = 300


class Note(NamedTuple):
    """`tone` is the page's colour for it; a marker has none."""

    t: int
    text: str
    tone: str = ""


class Notes:
    def __init__(self, recording: GazeRecording) -> None:
        notes = [Note(t, text[:MAX_CHARACTERS]) for t, text in recording.markers]
        notes += [
            Note(gap.t, f"Connection lost for {(gap.t_end - gap.t) / 1e6:.1f} s", "bad")
            for gap in recording.gaps
            if gap.reason == "disconnected"
        ]
        notes += [Note(t, f"Validation: {data['accuracy']:.2f}°", "x") for t, data in recording.validations]
        notes += [Note(t, f"Recentre: {data['correction']:.2f}°", "x") for t, data in recording.recentres]
        notes += [
            Note(t, "Drift check: " + ("failed" if data["error"] is None else f"{data['error']:.2f}°"), "x")
            for t, data in recording.checks
        ]
        self._notes = sorted(notes, key=lambda note: note.t)
        self._times = np.array([note.t for note in self._notes], np.int64)

    def widen(self, start: int, end: int, margin_us: int) -> tuple[int, int]:
        """These times, moved out to the notes that lie within the margin."""
        near = self._times[slice(*np.searchsorted(self._times, [start - margin_us, end + margin_us]))]
        return int(near.min(initial=start)), int(near.max(initial=end))

    def in_columns(self, start: int, end: int, column_us: int) -> list[dict[str, object]]:
        """The first note in each column, with the `count` of notes there."""
        first, after = np.searchsorted(self._times, [start, end])
        _, places, counts = np.unique(self._times[first:after] // column_us, return_index=True, return_counts=True)
        return [self._notes[first + at]._asdict() | {"count": int(n)} for at, n in zip(places, counts, strict=True)]

    def around(self, t: int, text: str) -> dict[str, object]:
        """Of the `count` notes that contain this text, the `rows` nearest to `t`, after some that are `skipped`."""
        wanted = text.casefold()
        notes = [note for note in self._notes if wanted in note.text.casefold()] if wanted else self._notes
        skipped = max(min(bisect_left(notes, (t,)) - MAX_LISTED // 2, len(notes) - MAX_LISTED), 0)
        rows = [note._asdict() for note in notes[skipped : skipped + MAX_LISTED]]
        return {"t": t, "text": text, "count": len(notes), "skipped": skipped, "rows": rows}
