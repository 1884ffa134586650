"""The results of an evaluation. A measure that could not be taken is None, with the reason in `left_out`.

`pyeye evaluate --json` prints a `Report`, with these classes' fields as its keys.
"""

from collections.abc import Sequence
from statistics import median
from typing import Self

import msgspec

from pyeye.analysis.evaluation.frames import Ablation, NextFrame
from pyeye.analysis.evaluation.gaze import FIELDS, Field, Pursuit
from pyeye.analysis.evaluation.labelled import LabelScores
from pyeye.analysis.evaluation.rates import Rates
from pyeye.analysis.evaluation.smoothness import Smoothness
from pyeye.analysis.evaluation.truth import Lag, Truth


class Result(msgspec.Struct, frozen=True, kw_only=True):
    """The measures of one eye in one recording."""

    recording: str
    eye: str
    rates: Rates | None
    fields: list[Field]
    pursuit: Pursuit | None
    next_frame: NextFrame | None
    frames_only: Ablation | None
    smoothness: list[Smoothness]
    truth: Truth | None
    lag: Lag | None
    labels: LabelScores | None = None
    left_out: dict[str, str]


class MedianAndBest(msgspec.Struct, frozen=True):
    median: float
    best: float

    @classmethod
    def of(cls, errors: Sequence[float]) -> Self:
        return cls(median(errors), min(errors))


class FieldSummary(msgspec.Struct, frozen=True):
    """Degrees, across the `eyes` that could be scored in this field."""

    name: str
    eyes: int
    accuracy: MedianAndBest
    held_out_accuracy: MedianAndBest
    precision: MedianAndBest
    held_out_precision: MedianAndBest


class Report(msgspec.Struct, frozen=True, kw_only=True):
    """`unreadable` gives the reason for each recording of a data set that has no result."""

    format: str = "pyeye-evaluation"
    version: int = 1
    method: str
    summary: list[FieldSummary]
    pooled_labels: LabelScores | None = None
    results: list[Result]
    unreadable: dict[str, str]

    def to_json(self) -> str:
        return msgspec.json.format(msgspec.json.encode(self), indent=1).decode()


def summarise(results: Sequence[Result]) -> list[FieldSummary]:
    return [
        FieldSummary(
            name=name,
            eyes=len(fields),
            accuracy=MedianAndBest.of([field.all_targets.accuracy for field in fields]),
            held_out_accuracy=MedianAndBest.of([field.held_out.accuracy for field in fields]),
            precision=MedianAndBest.of([field.all_targets.precision for field in fields]),
            held_out_precision=MedianAndBest.of([field.held_out.precision for field in fields]),
        )
        for name in FIELDS
        if (fields := [field for result in results for field in result.fields if field.name == name])
    ]
