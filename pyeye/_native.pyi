import numpy as np
from numpy.typing import NDArray

# Packets

def encode_events(
    t: NDArray[np.int64], x: NDArray[np.uint16], y: NDArray[np.uint16], on: NDArray[np.bool]
) -> bytes: ...
def encode_frame(exposure_start: int, exposure_end: int, image: NDArray[np.uint8]) -> bytes: ...
def decode_events(
    packets: bytes,
) -> tuple[NDArray[np.int64], NDArray[np.uint16], NDArray[np.uint16], NDArray[np.bool]]: ...
def decode_frames(packets: bytes) -> list[tuple[int, NDArray[np.uint8]]]: ...

# Recordings

# Simulator

# Tracker
