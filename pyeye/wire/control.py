"""The protocol's JSON messages. Each has a `type`; readers ignore unknown fields and notices."""

from typing import Annotated, Any, Literal

import msgspec

from pyeye.calibration.screen import Screen
from pyeye.samples import Eye
from pyeye.wire.camera_settings import RequestedRegion

MAX_MARKER_CHARACTERS = 1000
MAX_BATCH_MARKERS = 16
MAX_TIME, MAX_AGE_SECONDS = 2**62, 1e9
JOURNAL_TOPICS = ("marker", "validation", "check", "recentre")
MAX_COORDINATE = 100_000
MAX_LIMIT_DEGREES = 180
RAW_PIECE_BYTES = 1 << 18

RequestId = Annotated[int, msgspec.Meta(ge=0, lt=2**53)]
Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]
Time = Annotated[int, msgspec.Meta(ge=-MAX_TIME, le=MAX_TIME)]
Age = Annotated[float, msgspec.Meta(ge=-MAX_AGE_SECONDS, le=MAX_AGE_SECONDS)]
WearerName = Annotated[str, msgspec.Meta(min_length=1, max_length=40)]
# Of a target: in pixels, or in degrees if there is no screen.
Coordinate = Annotated[float, msgspec.Meta(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]


class Request(msgspec.Struct, frozen=True, kw_only=True, tag_field="type"):
    """From a client. The reply carries the same `id`."""

    id: RequestId = 0


class Subscribe(Request, frozen=True, tag="subscribe"):
    """Replaces what this connection receives. `rate_hz` is for each eye, and 0 means every sample.

    `packed` asks for the packed encoding; "auto" does so from when plain samples would first be thinned. With `delay`,
    samples that do not fit the budget wait instead of being thinned. Release 0.4 and earlier ignore both.
    """

    samples: bool = True
    rate_hz: Annotated[float, msgspec.Meta(ge=0, le=1e6)] = 0.0
    latest: bool = False
    preview: bool = False
    events: bool = False
    packed: bool | Literal["auto"] = False
    delay: bool = False


class ReadClock(Request, frozen=True, tag="clock"):
    pass


class ReadStatus(Request, frozen=True, tag="status"):
    pass


class Mark(Request, frozen=True, tag="mark"):
    text: Annotated[str, msgspec.Meta(max_length=MAX_MARKER_CHARACTERS)]
    t: Time | None = None


class QueuedMarker(msgspec.Struct, frozen=True, omit_defaults=True):
    """Without `t`, it marks the moment `age` seconds ago. An earlier run acknowledged it `repeat` seconds ago."""

    number: Count
    text: Annotated[str, msgspec.Meta(max_length=MAX_MARKER_CHARACTERS)]
    t: Time | None = None
    age: Age = 0.0
    repeat: Age | None = None


class Marks(Request, frozen=True, tag="marks"):
    """A sender numbers its markers in rising order, and may send one again: the headset takes each number once."""

    sender: Annotated[str, msgspec.Meta(min_length=1, max_length=32)]
    markers: Annotated[list[QueuedMarker], msgspec.Meta(max_length=MAX_BATCH_MARKERS)]


class ReadJournal(Request, frozen=True, tag="journal.read"):
    """The result is a `JournalPage`. From then on, the connection gets no notices of the journal's topics."""

    start: Count
    wait: bool = True  # until there is an entry


class JournalEntry(msgspec.Struct, frozen=True, omit_defaults=True):
    """A `Notice`, with the sender and the fields of a `QueuedMarker` if it was one."""

    topic: str
    text: str
    t: Time | None = None
    data: Any = None
    sender: str = ""
    number: Count = 0
    age: Annotated[float, msgspec.Meta(ge=-2 * MAX_AGE_SECONDS, le=2 * MAX_AGE_SECONDS)] = 0.0  # it grows while kept
    repeat: float | None = None


class JournalPage(msgspec.Struct, frozen=True):
    """`start` is the index of the first entry, and `end` is that of the journal's next."""

    start: Count
    entries: list[JournalEntry]
    end: Count


class SelectWearer(Request, frozen=True, tag="wearer.select"):
    wearer: WearerName


class ListWearers(Request, frozen=True, tag="wearer.list"):
    pass


class ReadCalibration(Request, frozen=True, tag="calibration.read"):
    """With `glints`, the answer may be of version 3, which release 0.2 cannot read.

    Without `directions`, a calibration that has no screen is answered with null, as release 0.4 cannot read it.
    """

    eye: Eye
    glints: bool = False
    directions: bool = False


class BeginCalibration(Request, frozen=True, tag="calibration.begin"):
    screen: Screen | None
    wearer: WearerName | None = None


class ShowTarget(Request, frozen=True, tag="calibration.target"):
    x: Coordinate
    y: Coordinate


class FitCalibration(Request, frozen=True, tag="calibration.fit"):
    pass


class ValidateTarget(Request, frozen=True, tag="calibration.validate"):
    x: Coordinate
    y: Coordinate


class ReadFitValidation(Request, frozen=True, tag="calibration.result"):
    pass


class AcceptCalibration(Request, frozen=True, tag="calibration.accept"):
    pass


class CancelCalibration(Request, frozen=True, tag="calibration.cancel"):
    pass


class BeginValidation(Request, frozen=True, tag="validation.begin"):
    pass


class ShowValidationTarget(Request, frozen=True, tag="validation.target"):
    x: Coordinate
    y: Coordinate


class StoreValidation(Request, frozen=True, tag="validation.result"):
    pass


class EndValidation(Request, frozen=True, tag="validation.end"):
    pass


class CheckDrift(Request, frozen=True, tag="check"):
    x: Coordinate | None = None
    y: Coordinate | None = None


class Recentre(Request, frozen=True, tag="recentre"):
    """The wearer looks at this target; by default at the middle."""

    x: Coordinate | None = None
    y: Coordinate | None = None


class RecentreWithin(Request, frozen=True, tag="recentre.within"):
    """A type of its own, since an older headset would ignore a `limit` on `recentre` and correct by any amount."""

    x: Coordinate | None
    y: Coordinate | None
    limit: Annotated[float, msgspec.Meta(gt=0, le=MAX_LIMIT_DEGREES)]


class LookAt(Request, frozen=True, tag="simulator.look"):
    """The yaw and pitch for a simulated wearer to look at, or None to stop."""

    direction: tuple[float, float] | None = None


class ReportRecording(Request, frozen=True, tag="recording.report"):
    """From a recorder, about its file. The result is whether it is asked to stop. `raw` is its raw recording."""

    name: Annotated[str, msgspec.Meta(max_length=255)]
    seconds: Annotated[float, msgspec.Meta(ge=0)] = 0.0
    bytes: Count = 0
    running: bool = True
    raw: str | None = None


class StopRecording(Request, frozen=True, tag="recording.stop"):
    name: str


class AdjustCamera(Request, frozen=True, tag="camera.adjust"):
    """None is every eye, or leaves a setting as it is. `reset` first restores the config's values."""

    eye: Eye | None = None
    exposure_us: int | None = None
    region: RequestedRegion | None = None
    rotation: int | None = None
    sensitivity: int | None = None
    reset: bool = False


class StartRaw(Request, frozen=True, tag="raw.start"):
    """With `replace`, a raw recording whose client has left is ended first. Its file is kept."""

    replace: bool = False


class StopRaw(Request, frozen=True, tag="raw.stop"):
    pass


class ListRaw(Request, frozen=True, tag="raw.list"):
    pass


class ReadRaw(Request, frozen=True, tag="raw.read"):
    """The piece comes in binary messages, before the reply."""

    name: str
    offset: Count = 0


class CheckRaw(Request, frozen=True, tag="raw.check"):
    name: str


class DeleteRaw(Request, frozen=True, tag="raw.delete"):
    name: str


RawFileRequest = ListRaw | ReadRaw | CheckRaw | DeleteRaw

REQUESTS = msgspec.json.Decoder(
    Subscribe
    | ReadClock
    | ReadStatus
    | Mark
    | Marks
    | ReadJournal
    | SelectWearer
    | ReadCalibration
    | BeginCalibration
    | ShowTarget
    | FitCalibration
    | ValidateTarget
    | AcceptCalibration
    | CancelCalibration
    | Recentre
    | RecentreWithin
    | ListWearers
    | ReadFitValidation
    | BeginValidation
    | ShowValidationTarget
    | StoreValidation
    | EndValidation
    | CheckDrift
    | LookAt
    | ReportRecording
    | StopRecording
    | AdjustCamera
    | StartRaw
    | StopRaw
    | RawFileRequest
)


class Hello(msgspec.Struct, frozen=True, tag_field="type", tag="hello"):
    """The headset's first message. `run` changes when the service restarts, and with it the sensor's clock."""

    version: int
    release: str
    run: str
    eyes: Annotated[tuple[Eye, ...], msgspec.Meta(min_length=1, max_length=len(Eye))]
    fields: tuple[tuple[str, str], ...]
    simulated: bool = False
    journal: Count | None = None  # the index of the journal's next entry; release 0.4 has no journal


class Reply(msgspec.Struct, frozen=True, tag_field="type", tag="reply"):
    id: int
    result: Any = None
    error: str | None = None


Topic = Literal[
    "button",
    "calibration",
    "camera",
    "config",
    "connection",
    "marker",
    "power",
    "raw",
    "recentre",
    "check",
    "validation",
]


class Notice(msgspec.Struct, frozen=True, tag_field="type", tag="notice"):
    """Something that happened, in plain words, at a time on the samples' clock if that is running.

    `data` has the result of a `validation`, `check` or `recentre`, as in wire/checks.py.
    """

    topic: str
    text: str
    t: Time | None = None
    data: Any = None


class Dropped(msgspec.Struct, frozen=True, tag_field="type", tag="dropped"):
    """Counts of what was dropped for this connection. Batches carry them too, but may themselves be dropped."""

    samples: Count = 0
    events: Count = 0
    previews: Count = 0


ANSWERS = msgspec.json.Decoder(Hello | Reply | Notice | Dropped)
