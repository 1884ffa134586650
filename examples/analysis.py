"""Analyses experiment.py's recording with pymovements, and prints one row of CSV for each trial.

    pyeye export p02.arrows --to asc -o p02.asc
    python analysis.py p02.asc

Positions are degrees to the right. `landing` is where the first saccade ended, and `final` is the median
of the last 200 ms. A value is empty if a blink or a lost connection hid it.
"""

import sys

import polars as pl
import pymovements as pm

WIDTH_CM, HEIGHT_CM, DISTANCE_CM = 53, 30, 60  # as in the experiment
BOUNDARY = 3  # degrees; the response is the first saccade that crosses it from the centre

# Each pattern fills a column of the samples, from its marker on.
PATTERNS = [
    r"TRIALID (?P<trial>\d+)",
    r"!V TRIAL_VAR target (?P<target>\S+)",
    r"!V TRIAL_VAR step (?P<step>\S+)",
    {"pattern": "target_on", "column": "is_shown", "value": True},
    {"pattern": "TRIAL_RESULT", "column": "is_shown", "value": False},
]
SCHEMA = {"trial": pl.Int64, "target": pl.Float64, "step": pl.Float64, "is_shown": pl.Boolean}

gaze = pm.gaze.from_asc(sys.argv[1], patterns=PATTERNS, schema=SCHEMA, events=True)
screen = gaze.experiment.screen
screen.width_cm, screen.height_cm, screen.distance_cm = WIDTH_CM, HEIGHT_CM, DISTANCE_CM
screen.origin = "upper left"
gaze.pix2deg()
# A position is x and y for each eye.
samples = gaze.samples.with_columns(x=pl.col("position").list.gather_every(2).list.mean())

time, x = pl.col("time"), pl.col("x")
trials = (
    samples.filter("is_shown")
    .group_by("trial", "target", "step")
    .agg(target_on=time.min(), final=x.filter(time > time.max() - 200).median())
)
saccades = (
    gaze.events.frame.filter("is_shown", name="saccade_eyelink")
    .join(samples.select(onset=time, launch=x), on="onset")
    .join(samples.select(offset=time, landing=x), on="offset")
    .filter(pl.col("launch").abs() < BOUNDARY, pl.col("landing").abs() > BOUNDARY)
    .sort("onset")
    .unique("trial", keep="first")
)
table = trials.join(saccades, on="trial", how="left").sort("trial")
table = table.select("trial", "target", "step", "landing", "final", latency_ms=pl.col("onset") - pl.col("target_on"))
print(table.write_csv(float_precision=2), end="")
