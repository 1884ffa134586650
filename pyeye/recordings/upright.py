"""Wraps a recording, and rotates or mirrors its events and frames as they are read."""

from collections.abc import Iterator

from pyeye import _native
from pyeye.calibration.orientation import Orientation
from pyeye.calibration.targets import Targets
from pyeye.recordings.options import Options
from pyeye.recordings.recording import Recording, Span


class Upright(Recording):
    def __init__(self, stored: Recording, orientation: Orientation) -> None:
        super().__init__(stored.path, Options(stored.eye), orientation.size(stored.width, stored.height), stored.eyes)
        self._stored, self.orientation, self.format = stored, orientation, stored.format

    @property
    def span(self) -> Span | None:
        return self._stored.span

    def read_span(self, span: Span) -> bytes:
        return self._orient(self._stored.read_span(span))

    def _read(self) -> Iterator[bytes]:
        for packets in self._stored:
            self._report_progress(self._stored.progress)
            yield self._orient(packets)

    def _orient(self, packets: bytes) -> bytes:
        return _native.orient_packets(packets, (self._stored.width, self._stored.height), self.orientation)

    def _checked(self, stream: Iterator[bytes]) -> Iterator[bytes]:
        return stream  # the stored recording has checked it

    def _own_targets(self) -> Targets | None:
        return self._stored.targets
