"""Encodes an eye's picture as a JPEG preview that fits the stream's budget."""

import io

from pyeye.headset.cameras import Cameras
from pyeye.samples import Eye
from pyeye.wire.binary import HEADER, Preview

# A JPEG quality and a factor to shrink by, tried in order.
JPEG_SETTINGS = ((75, 1), (45, 1), (60, 2), (50, 4), (30, 8))


def encode_preview(cameras: Cameras, eye: Eye, max_bytes: int) -> bytes | None:
    """The best that fits, or else the smallest."""
    from PIL import Image  # imported late, which saves 4 MB on a headset without a viewer

    preview = cameras.preview(eye)
    if preview is None:
        return None
    image = Image.fromarray(preview.image)
    for quality, factor in JPEG_SETTINGS:
        jpeg = io.BytesIO()
        image.reduce(factor).save(jpeg, "JPEG", quality=quality)
        body = Preview(eye, preview.t, *image.size, preview.from_events, preview.model, jpeg.getvalue()).encode()
        if HEADER.size + len(body) <= max_bytes:
            break
    return body
