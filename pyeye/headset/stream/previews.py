"""An eye's picture, squeezed to fit the stream."""

import io

from pyeye.headset.cameras import Cameras
from pyeye.samples import Eye
from pyeye.wire.binary import HEADER, Preview

# Each try has a JPEG quality and a factor to shrink by.
TRIES = ((75, 1), (45, 1), (60, 2), (50, 4), (30, 8))


def encode_preview(cameras: Cameras, eye: Eye, most_bytes: int) -> bytes | None:
    """The best that fits, or else the smallest."""
    from PIL import Image  # 4 MB that a headset without a viewer does without

    seen = cameras.preview(eye)
    if seen is None:
        return None
    image = Image.fromarray(seen.image)
    for quality, factor in TRIES:
        jpeg = io.BytesIO()
        image.reduce(factor).save(jpeg, "JPEG", quality=quality)
        body = Preview(eye, seen.t, *image.size, seen.from_events, seen.model, jpeg.getvalue()).encode()
        if HEADER.size + len(body) <= most_bytes:
            break
    return body
