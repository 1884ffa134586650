"""Changes the cameras' exposure, region, rotation and sensitivity on request, and stores the changes for a restart.

The config file is never written. A stored value applies only while the config keys that it overrides are as they were
when it was set, so whichever was changed last wins.
"""

import asyncio
import time
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec.structs import replace

from pyeye.calibration.orientation import Region, Rotation
from pyeye.errors import InputError, describe
from pyeye.headset.cameras import Cameras
from pyeye.samples import Eye
from pyeye.storage import load_document, save_document
from pyeye.wire.camera_settings import MAX_EXPOSURE_US, MAX_SENSITIVITY, CameraSettings, checked_changes
from pyeye.wire.control import AdjustCamera

VERSION = 1
NAMES = ("exposure_us", "region", "rotation", "sensitivity")
APPLY_S = 10.0  # longer than a camera takes to start, during which it cannot be adjusted
POLL_S = 0.01


class _Values(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    exposure_us: Annotated[int, msgspec.Meta(ge=0, le=MAX_EXPOSURE_US)] | None
    region: Region | None
    rotation: Rotation
    sensitivity: Annotated[int, msgspec.Meta(ge=-MAX_SENSITIVITY, le=MAX_SENSITIVITY)] | None


class _Adjustment(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    source: str
    configured: CameraSettings  # as the config had them at the time
    values: _Values


class _Adjustments(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    eyes: dict[Literal["left", "right"], _Adjustment]


class CameraAdjuster:
    """The constructor applies what is stored. If that cannot be done, it sets `warning` and the config applies."""

    def __init__(self, folder: Path, cameras: Cameras) -> None:
        self._path, self._cameras = folder / "camera-adjustments.json", cameras
        self._configured = {eye: cameras.camera_settings(eye) for eye in cameras.eyes}
        self._stored = _Adjustments({})
        self.warning: str | None = None
        try:
            if self._path.exists():
                self._stored = load_document(self._path, "camera-adjustments", VERSION, _Adjustments)
            restored = {eye: self._restored(eye) for eye in cameras.eyes}
            for eye, settings in restored.items():
                cameras.check_adjustment(eye, settings)
            for eye, settings in restored.items():
                cameras.adjust(eye, settings)
        except (InputError, OSError) as error:
            self.warning = f"The camera has the config's settings, as its adjustments cannot be used: {describe(error)}"

    def status(self) -> list[CameraSettings]:
        present = ((self._cameras.camera_settings(eye), configured) for eye, configured in self._configured.items())
        return [replace(now, adjusted=_differences(now, configured)) for now, configured in present]

    def _restored(self, eye: Eye) -> CameraSettings:
        now = self._configured[eye]
        stored = self._stored.eyes.get(now.eye)
        if stored is None or stored.source != self._cameras.config.source:
            return now
        # A region is in the rotated picture, so the two stand or fall together.
        depends_on = {
            ("rotation", "region"): ("rotation", "region", "flip_x", "flip_y"),
            ("exposure_us",): ("exposure_us",),
            ("sensitivity",): ("thresholds",),
        }
        for names, keys in depends_on.items():
            before, after = (
                msgspec.json.encode([getattr(each, key) for key in keys], order="sorted")
                for each in (stored.configured, self._configured[eye])
            )
            if before == after:
                values = {name: getattr(stored.values, name) for name in names}
                now = replace(
                    now, **{name: each for name, each in values.items() if each is not None or name == "region"}
                )
        return now

    async def adjust(self, request: AdjustCamera, is_busy: bool) -> str:
        """Changes all that was asked for or nothing, and returns what changed, in words. One call at a time.

        A rotation removes that eye's calibration from its tracker, and is refused while `is_busy`.
        """
        changes = checked_changes(request.exposure_us, request.region, request.rotation, request.sensitivity)
        if request.eye is not None and request.eye not in self._cameras.eyes:
            raise InputError(f"the headset has no {request.eye.name.lower()} camera; leave `eye` out")
        before = {eye: self._cameras.camera_settings(eye) for eye in self._cameras.eyes}
        chosen = self._cameras.eyes if request.eye is None else (request.eye,)
        base = self._configured if request.reset else before
        after = before | {eye: self._changed(eye, base[eye], changes) for eye in chosen}
        rotates = any(after[eye].rotation != before[eye].rotation for eye in chosen)
        if rotates and is_busy:
            raise InputError("a calibration, check or recording is under way; rotate the picture when it has ended")
        if rotates:
            self._store(after)  # without yielding, so that none of those can begin before the picture turns
        elif after != before or self.warning:
            await asyncio.to_thread(self._store, after)
        for eye in chosen:
            self._cameras.adjust(eye, after[eye])
        return " ".join(filter(None, (_describe(before[eye], after[eye]) for eye in chosen)))

    async def wait_until_applied(self) -> None:
        """A camera that is not open gets the values when it opens."""
        deadline = time.monotonic() + APPLY_S
        while not self._cameras.source.has_applied_keys() and time.monotonic() < deadline:
            await asyncio.sleep(POLL_S)

    def _changed(self, eye: Eye, settings: CameraSettings, changes: dict[str, Any]) -> CameraSettings:
        lacks = self._cameras.camera_settings(eye).lacks
        if lacking := [name for name in lacks if name in changes]:
            *others, last = (name for name in NAMES if name not in lacks)
            raise InputError(
                f"the source {self._cameras.config.source!r} has no {' or '.join(lacking)} to set; "
                f"it has {', '.join(others)} and {last}"
            )
        changed = replace(settings, **changes)
        if changes.get("region") == "all":
            changed = replace(changed, region=None)
        elif "region" in changes or (settings.region and changed.rotation != settings.rotation):
            if (size := self._cameras.size(eye)) is None:
                raise InputError(f"the {settings.eye} camera has not been opened, so its size is unknown; plug it in")
            if "region" not in changes:
                turned = self._cameras.camera_settings(eye).rotation - settings.rotation
                changed = replace(changed, region=_rotated_region(settings, changed.rotation, _turned(size, turned)))
        self._cameras.check_adjustment(eye, changed)
        return changed

    def _store(self, settings: dict[Eye, CameraSettings]) -> None:
        eyes = self._stored.eyes | {
            each.eye: _Adjustment(
                self._cameras.config.source,
                self._configured[eye],
                _Values(**{name: getattr(each, name) for name in NAMES}),
            )
            for eye, each in settings.items()
        }
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            save_document(self._path, "camera-adjustments", VERSION, _Adjustments(eyes), 0o600)
        except OSError as error:
            raise InputError(f"cannot write {describe(error)}; the camera stays as it was") from None
        self._stored, self.warning = _Adjustments(eyes), None


def _differences(one: CameraSettings, other: CameraSettings) -> tuple[str, ...]:
    return tuple(name for name in NAMES if name not in one.lacks and getattr(one, name) != getattr(other, name))


def _turned(size: tuple[int, int], degrees: int) -> tuple[int, int]:
    return (size[1], size[0]) if degrees % 180 else size


def _rotated_region(settings: CameraSettings, rotation: Rotation, size: tuple[int, int]) -> Region:
    """The same pixels of the sensor under another rotation. `size` is the picture's under `settings`."""
    assert settings.region
    left, top, width, height = settings.region
    # The flips follow the rotation, and one mirror reverses its direction.
    sign = -1 if settings.flip_x != settings.flip_y else 1
    for _ in range(sign * (rotation - settings.rotation) % 360 // 90):
        (left, top, width, height), size = (size[1] - top - height, left, height, width), _turned(size, 90)
    return left, top, width, height


def _describe(before: CameraSettings, after: CameraSettings) -> str | None:
    words = {
        "exposure_us": f"exposure {after.exposure_us} us" if after.exposure_us else "automatic exposure",
        "region": "region {2}x{3} at ({0}, {1})".format(*after.region) if after.region else "the whole picture",
        "rotation": f"rotation {after.rotation}",
        "sensitivity": f"sensitivity {after.sensitivity}",
    }
    changed = [words[name] for name in _differences(before, after)]
    return f"The {after.eye} camera was adjusted: {', '.join(changed)}." if changed else None
