"""Packets built by hand from libcaer's layout, and a dark ellipse to put in them."""

import struct

import numpy as np

SIZE = (160, 120)


def header(kind, size, count, *, overflow=0, capacity=None, offset=4):
    return struct.pack("<hhiiiiii", kind, 1, size, offset, overflow, capacity or count, count, count)


def polarity(t, x, y, on=1, *, valid=1, spare_slots=0):
    t, x, y, on, valid = np.broadcast_arrays(*(np.atleast_1d(column).astype("i8") for column in (t, x, y, on, valid)))
    slots = np.c_[valid | on << 1 | y << 2 | x << 17, t % 2**31].astype("<u4").tobytes()
    return (
        header(1, 8, len(t), overflow=int(t[0]) >> 31, capacity=len(t) + spare_slots)
        + slots
        + b"\xff" * 8 * spare_slots
    )


def frame(t, image, *, exposure=0, left=0, top=0):
    start, end = t - exposure // 2, t + exposure // 2
    height, width, channels = np.atleast_3d(image).shape
    times = [start % 2**31, end % 2**31] * 2
    slot = (
        struct.pack("<I8i", 1 | channels << 1, *times, width, height, left, top) + (image.astype("<u2") << 8).tobytes()
    )
    return header(2, len(slot), 1, overflow=end >> 31, offset=8) + slot


def reset():
    return header(0, 8, 1) + struct.pack("<Ii", 1 | 1 << 1, 2**31 - 1)


def eye(x=80.0, y=60.0, a=18.0, b=15.0, angle=0.5, *, pupil=5, iris=70):
    rows, columns = np.mgrid[: SIZE[1], : SIZE[0]]
    along = ((columns - x) + 1j * (rows - y)) * np.exp(-1j * angle)
    outside = np.clip((np.hypot(along.real / a, along.imag / b) - 1) * b + 0.5, 0, 1)
    return (pupil * (iris / pupil) ** outside).round().astype("u1")


def outline(count, x=80.0, y=60.0, a=18.0, b=15.0, angle=0.5):
    """Pixels all round the ellipse, in an order that keeps jumping across it."""
    turn = 2.399963 * np.arange(count)
    points = x + 1j * y + (a * np.cos(turn) + 1j * b * np.sin(turn)) * np.exp(1j * angle)
    return points.real.round().astype(int), points.imag.round().astype(int)


def glide(start, count=3000, shift=10.0, step_us=20):
    """Events of the ellipse as it moves to the right."""
    centres = 80 + np.linspace(0, shift, count)
    x, y = outline(count, centres)
    return start + step_us * np.arange(count), x, y, (x < centres) == (shift > 0)
