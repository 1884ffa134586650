"""Converts batches of samples to Pupil Core's pupil, gaze, surface, fixation and blink messages.

The calibration's screen serves as both Pupil's scene camera and its only surface. The protocol has one message for
each sample, so this loops over samples. Their rate is limited upstream.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyeye.calibration.screen import Screen
from pyeye.host.bridges.batches import TimedBatch, is_blink
from pyeye.host.bridges.pupil_bus import Datum
from pyeye.host.bridges.pupil_fixations import FixationDetector
from pyeye.samples import Eye, State

DEFAULT_SURFACE = "psychopy_iohub_surface"  # the name that PsychoPy subscribes to by default
PUPIL_IDS = {Eye.RIGHT: 0, Eye.LEFT: 1}
EYE_CENTRE_MM = (0.0, 0.0, 0.0)  # a calibration gives either eye's angles from the same point
NOMINAL_SCREEN = Screen(1000, 1000, 2000, 2000, 1000)  # 90 degrees square, for a calibration on directions


class _GazeRay(NamedTuple):
    """One eye's part of a gaze datum. `point` is where it meets the screen: mm right, down and ahead."""

    pupil: Datum
    point: tuple[float, float, float]
    normal: tuple[float, float, float]


class PupilData:
    def __init__(self, surface: str = DEFAULT_SURFACE) -> None:
        self.fixations = FixationDetector()
        self._surface = surface
        self._states: dict[int, int] = {}
        self._rays: dict[Eye, _GazeRay] = {}
        self._newest = -math.inf

    def convert(self, batch: TimedBatch, offset: float) -> Iterator[Datum]:
        """`offset` is Pupil time minus host time."""
        order = np.argsort(batch.seconds, kind="stable")
        names = batch.samples.dtype.names or ()
        for row, seconds in zip(batch.samples[order].tolist(), batch.seconds[order].tolist(), strict=True):
            sample = dict(zip(names, row, strict=True))
            eye = Eye(sample["eye"])
            pupil = _pupil(sample, batch.sensors.get(eye, (math.nan, math.nan)), seconds + offset)
            yield pupil
            # One camera's packet can arrive after the other's, and times of binocular messages must not decrease.
            self._newest = max(self._newest, seconds)
            yield from self._blink(sample, pupil, self._newest + offset)
            if eye in batch.screens:
                screen = batch.screens[eye] or NOMINAL_SCREEN
                self._rays[eye] = _gaze_ray(sample, pupil, screen)
                valid = [ray for ray in self._rays.values() if math.isfinite(ray.point[0])]
                gaze = _gaze(valid or [self._rays[eye]], screen, self._newest + offset)
                yield gaze
                if fixation := self.fixations.add(gaze, self._newest, offset):
                    yield fixation
                yield _surface(self._surface, gaze, screen, [fixation] if fixation else [])
            else:
                self._rays.pop(eye, None)

    def _blink(self, sample: Datum, pupil: Datum, timestamp: float) -> Iterator[Datum]:
        was_blink = is_blink(self._states)
        self._states[sample["eye"]] = sample["state"]
        if is_blink(self._states) != was_blink:
            yield {
                "topic": "blinks",
                "type": "offset" if was_blink else "onset",
                "confidence": 0.0 if was_blink and sample["state"] == State.LOST else 1.0,
                "timestamp": timestamp,
                "base_data": [pupil],
                "record": True,
            }


def _pupil(sample: Datum, sensor: tuple[float, float], timestamp: float) -> Datum:
    number, centre = PUPIL_IDS[sample["eye"]], (sample["pupil_x"], sample["pupil_y"])
    return {
        "topic": f"pupil.{number}.2d",
        "id": number,
        "method": "2d c++",  # clients choose their data by this text
        "timestamp": timestamp,
        "confidence": sample["confidence"] if sample["state"] == State.TRACKING else 0.0,
        "norm_pos": (centre[0] / sensor[0], 1 - centre[1] / sensor[1]),
        "diameter": 2 * sample["pupil_a"],
        # The minor axis comes first, and the angle is that axis's.
        "ellipse": {
            "center": centre,
            "axes": (2 * sample["pupil_b"], 2 * sample["pupil_a"]),
            "angle": math.degrees(sample["pupil_angle"]) - 90,
        },
    }


def _gaze_ray(sample: Datum, pupil: Datum, screen: Screen) -> _GazeRay:
    yaw, pitch = math.radians(sample["gaze_x"]), math.radians(sample["gaze_y"])
    if not (abs(yaw) < math.pi / 2 and abs(pitch) < math.pi / 2):
        yaw = pitch = math.nan
    right, down, ahead = math.sin(yaw) * math.cos(pitch), -math.sin(pitch), math.cos(yaw) * math.cos(pitch)
    length = screen.distance_mm / ahead
    # PsychoPy needs these keys. Nothing measures the eyeball; the angles are for a camera straight ahead of it.
    model = {
        "sphere": {"center": (math.nan,) * 3, "radius": math.nan},
        "diameter_3d": math.nan,
        "phi": -math.pi / 2 - yaw,
        "theta": math.pi / 2 + pitch,
    }
    return _GazeRay(pupil | model, (right * length, down * length, ahead * length), (right, down, ahead))


def _gaze(rays: list[_GazeRay], screen: Screen, timestamp: float) -> Datum:
    by_id = {str(ray.pupil["id"]): ray for ray in sorted(rays, key=lambda ray: ray.pupil["id"])}
    point = [sum(parts) / len(rays) for parts in zip(*(ray.point for ray in rays), strict=True)]
    confidence = sum(ray.pupil["confidence"] for ray in rays) / len(rays)
    gaze = {
        "topic": f"gaze.3d.{''.join(by_id)}.",
        "timestamp": timestamp,
        "confidence": confidence if math.isfinite(point[0]) else 0.0,
        "norm_pos": (0.5 + point[0] / screen.width_mm, 0.5 - point[1] / screen.height_mm),
        "gaze_point_3d": point,
        "base_data": [ray.pupil for ray in by_id.values()],
    }
    if len(rays) == 1:
        return gaze | {"eye_center_3d": EYE_CENTRE_MM, "gaze_normal_3d": rays[0].normal}
    normals = {number: ray.normal for number, ray in by_id.items()}
    return gaze | {"eye_centers_3d": dict.fromkeys(by_id, EYE_CENTRE_MM), "gaze_normals_3d": normals}


def _surface(name: str, gaze: Datum, screen: Screen, fixations: list[Datum]) -> Datum:
    width, height = float(screen.width_px), float(screen.height_px)
    to_image = ((width, 0.0, 0.0), (0.0, -height, height), (0.0, 0.0, 1.0))
    from_image = ((1 / width, 0.0, 0.0), (0.0, -1 / height, 1.0), (0.0, 0.0, 1.0))
    on_surface = {
        "topic": f"{gaze['topic']}_on_surface",
        "norm_pos": gaze["norm_pos"],
        "confidence": gaze["confidence"],
        "on_surf": all(0 <= part <= 1 for part in gaze["norm_pos"]),
        "timestamp": gaze["timestamp"],
        "base_data": (gaze["topic"], gaze["timestamp"]),
    }
    return {
        "topic": f"surfaces.{name}",
        "name": name,
        "timestamp": gaze["timestamp"],
        "gaze_on_surfaces": [on_surface],
        "fixations_on_surfaces": [
            item
            | {
                "topic": "fixations_on_surface",
                "on_surf": all(0 <= part <= 1 for part in item["norm_pos"]),
                "base_data": (item["topic"], item["timestamp"]),
            }
            for item in fixations
        ],
        "surf_to_img_trans": to_image,
        "img_to_surf_trans": from_image,
        "surf_to_dist_img_trans": to_image,
        "dist_img_to_surf_trans": from_image,
    }
