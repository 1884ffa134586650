"""The stream's protocol, which docs/protocol.md describes: `binary` has the batches and `control` the JSON."""

VERSION = 1
MAX_REQUEST_BYTES = 16_384
MAX_MESSAGE_BYTES = 4 << 20  # of what a headset sends


class WireError(ValueError):
    """A message that breaks the protocol."""
