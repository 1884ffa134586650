"""Binary messages: a 16-byte header, then samples, a preview, raw events or part of a raw recording."""

import struct
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pyeye import _native
from pyeye.samples import SAMPLE_DTYPE, STREAMED_DTYPE, Eye, Samples
from pyeye.tracking.tracker import Model, model_from
from pyeye.wire import VERSION, WireError

HEADER = struct.Struct("<BBBxIQ")
_PREVIEW = struct.Struct("<qHH?3x5f3d3f")
_PACKET = struct.Struct("<16sIII")  # a libcaer header, ending in its capacity, number and valid count
_EYES = bytes(list(Eye))
_MIN_PACKED_BYTES = 3
EVENT_BYTES = 8
REQUEST_ID_BYTES = 8  # at the start of a part of a raw recording

FIELDS = tuple((name, STREAMED_DTYPE[name].str) for name in STREAMED_DTYPE.names or ())
# A sample as two runs of bytes, which copy far faster than its fields.
_PARTS = np.dtype([("streamed", f"V{STREAMED_DTYPE.itemsize}"), ("rest", "V8")])
_NO_GLINT = np.void(np.full(2, np.nan, "<f4").tobytes())


class Kind(IntEnum):
    SAMPLES = 1
    PREVIEW = 2
    EVENTS = 3
    RAW = 4
    PACKED_SAMPLES = 5


class Message(NamedTuple):
    """`dropped` counts the samples, previews or events dropped for this connection so far."""

    kind: int
    eye: int
    sequence: int
    dropped: int
    body: bytes

    def encode(self) -> bytes:
        return HEADER.pack(VERSION, self.kind, self.eye, self.sequence % 2**32, self.dropped) + self.body

    @classmethod
    def decode(cls, message: bytes) -> "Message":
        if len(message) < HEADER.size:
            raise WireError(f"expected a header of {HEADER.size} bytes, got {len(message)}")
        version, kind, eye, sequence, dropped = HEADER.unpack_from(message)
        if version != VERSION:
            raise WireError(f"expected a message of version {VERSION}, got {version}")
        if eye >= len(Eye):
            raise WireError(f"expected eye 0 or 1, got {eye}")
        return cls(kind, eye, sequence, dropped, message[HEADER.size :])


def encode_samples(samples: Samples) -> bytes:
    return samples.view(_PARTS)["streamed"].tobytes()


def encode_batch(kind: Kind, samples: Samples, max_bytes: int) -> tuple[bytes, int]:
    """The body of a message with as many of the first samples as fit, and their number."""
    if max_bytes <= 0:
        return b"", 0
    if kind == Kind.PACKED_SAMPLES:
        most = max_bytes // _MIN_PACKED_BYTES
        return _native.pack_samples((samples[:most] if len(samples) > most else samples).tobytes(), max_bytes)
    samples = samples[: max_bytes // STREAMED_DTYPE.itemsize]
    return encode_samples(samples), len(samples)


def _unpack_samples(body: bytes) -> Samples:
    try:
        return np.frombuffer(_native.unpack_samples(body), SAMPLE_DTYPE)
    except ValueError as error:
        raise WireError(str(error)) from None


class SampleReader:
    """Reads rows of the fields that a headset announced, which may be fewer or more in another release."""

    def __init__(self, fields: Sequence[tuple[str, str]]) -> None:
        try:
            self._remote_dtype = np.dtype(list(fields))
        except (TypeError, ValueError, SyntaxError, OverflowError):
            raise WireError("expected fields with distinct names and numpy's types") from None
        self._shared = [name for name, kind in fields if (name, kind) in FIELDS]
        if self._remote_dtype.hasobject or not {"t", "eye", "state"} <= set(self._shared):
            raise WireError("expected plain fields with t, eye and state among them")
        self._same = self._remote_dtype == STREAMED_DTYPE
        assert self._remote_dtype.fields
        self._eye_at = self._remote_dtype.fields["eye"][1]

    def read(self, body: bytes, kind: int = Kind.SAMPLES) -> Samples:
        if kind == Kind.PACKED_SAMPLES:
            return _unpack_samples(body)
        if len(body) % self._remote_dtype.itemsize:
            raise WireError(f"expected rows of {self._remote_dtype.itemsize} bytes, got {len(body)} bytes")
        if body[self._eye_at :: self._remote_dtype.itemsize].translate(None, _EYES):
            raise WireError("expected samples of eye 0 or 1")
        if self._same:
            parts = np.empty(len(body) // STREAMED_DTYPE.itemsize, _PARTS)
            parts["streamed"], parts["rest"] = np.frombuffer(body, _PARTS["streamed"]), _NO_GLINT
            return parts.view(SAMPLE_DTYPE)
        rows = np.frombuffer(body, self._remote_dtype)
        samples = np.zeros(len(rows), SAMPLE_DTYPE)
        for name, code, *_ in SAMPLE_DTYPE.descr:
            samples[name] = rows[name] if name in self._shared else np.nan if "f" in code else 0
        return samples


class Preview(NamedTuple):
    """An eye as a grey JPEG, which may be smaller than the sensor. `model` is in the sensor's pixels."""

    eye: Eye
    t: int
    width: int
    height: int
    from_events: bool
    model: Model
    jpeg: bytes

    def encode(self) -> bytes:
        parts = zip(self.model, (5, 3, 3), strict=True)
        numbers = [number for part, size in parts for number in part or [np.nan] * size]
        return _PREVIEW.pack(self.t, self.width, self.height, self.from_events, *numbers) + self.jpeg

    @classmethod
    def decode(cls, eye: int, body: bytes) -> "Preview":
        if len(body) < _PREVIEW.size:
            raise WireError(f"expected a preview of at least {_PREVIEW.size} bytes, got {len(body)}")
        t, width, height, from_events, *numbers = _PREVIEW.unpack_from(body)
        parts = numbers[:5], numbers[5:8], numbers[8:]
        model = model_from(*(part if np.isfinite(part).all() else None for part in parts))
        return cls(Eye(eye), t, width, height, from_events, model, body[_PREVIEW.size :])


def split_event_packets(packets: bytes, max_events: int) -> Iterator[tuple[int, bytes]]:
    """Splits polarity packets into packets of at most `max_events`, each given with its count."""
    at = 0
    while at < len(packets):
        start, capacity, number, _ = _PACKET.unpack_from(packets, at)
        at += _PACKET.size
        for first in range(0, number, max_events):
            count = min(max_events, number - first)
            slots = packets[at + EVENT_BYTES * first : at + EVENT_BYTES * (first + count)]
            valid = int(np.count_nonzero(np.frombuffer(slots, "u1")[::EVENT_BYTES] & 1))
            yield count, _PACKET.pack(start, count, count, valid) + slots
        at += EVENT_BYTES * capacity
