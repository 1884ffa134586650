"""Plays a stream of packets for each eye in real time, and repeats it. Recordings and the simulator build on this."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Protocol

from pyeye import _native
from pyeye.drivers.eye_camera import EyeCamera
from pyeye.errors import InputError, describe
from pyeye.headset.cameras.source_thread import MAX_RETRY_S, SourceThread

READ_AHEAD_US = 60_000  # covers the rendering of a blink, and is much shorter than a wearer's reaction to a target
PAUSE_US = 20_000  # between a recording's end and its start, so that a very short one cannot busy-loop
SAME_CLOCK_US = 1_000_000  # eyes that start further apart were not recorded on one clock


class Playable(Iterable[bytes], Protocol):
    width: int
    height: int


class _Cursor:
    """One eye's position in its recording."""

    def __init__(self, camera: EyeCamera, recording: Playable) -> None:
        self.player = _native.Player(camera.channel)
        self.finished = False
        self._chunks = iter(recording)

    def read_chunk(self) -> None:
        if (chunk := next(self._chunks, None)) is None:
            self.player.finish()
            self.finished = True
        else:
            self.player.add(chunk)

    def next_time(self) -> int | None:
        while self.player.next_time() is None and not self.finished:
            self.read_chunk()
        return self.player.next_time()


class Playback(SourceThread):
    def __init__(self, cameras: Sequence[EyeCamera]) -> None:
        super().__init__(cameras)
        self.recordings = self.load()
        for camera, recording in zip(cameras, self.recordings, strict=True):
            camera.set_size(recording.width, recording.height)
            camera.state = "idle"

    @abstractmethod
    def load(self) -> Sequence[Playable]:
        """Each eye's recording, for the next pass."""

    def before_reading(self) -> None:
        """Called on the source's thread before each chunk."""

    def run(self) -> None:
        first = True
        while not self.closing:
            if self.idle and first:
                self.wait(None)
                continue
            try:
                if not first:
                    self.recordings = self.load()
                first = False
                self._play()
            except (InputError, OSError) as error:
                for camera in self.cameras:
                    camera.channel.stop()
                    camera.set_state("missing", describe(error))
                self.wait(MAX_RETRY_S)

    def _play(self) -> None:
        cursors = [_Cursor(camera, recording) for camera, recording in zip(self.cameras, self.recordings, strict=True)]
        starts = [t for each in cursors if (t := each.next_time()) is not None]
        if len(starts) < len(cursors):
            raise InputError("the recording has no events and no frames; choose another")
        one_clock, running = max(starts) - min(starts) < SAME_CLOCK_US, False
        while not self.closing:
            if self.idle:
                for camera in self.cameras:
                    camera.channel.stop()
                    camera.set_state("idle")
                running = False
                self.wait(None)
                continue
            if not running:
                self._start(cursors, one_clock)
                running = True
            if unread := [each for each in cursors if not each.finished]:
                shortest = min(unread, key=lambda each: each.player.lead_us())
                spare_us = shortest.player.lead_us() - READ_AHEAD_US
                self.wait(max(spare_us, 0) / 1e6)
                if shortest.player.lead_us() <= READ_AHEAD_US:
                    self.before_reading()
                    shortest.read_chunk()
                continue
            left_us = max(each.player.lead_us() for each in cursors) + PAUSE_US
            if left_us <= 0 and all(each.player.next_time() is None for each in cursors):
                break
            self.wait(max(left_us, PAUSE_US) / 1e6)
        for camera in self.cameras:
            camera.channel.stop()

    def _start(self, cursors: Sequence[_Cursor], one_clock: bool) -> None:
        times = [(each.player, t) for each in cursors if (t := each.next_time()) is not None]
        earliest = min((t for _, t in times), default=0)
        _native.Player.play_from([(player, earliest if one_clock else t) for player, t in times])
        for camera, each, recording in zip(self.cameras, cursors, self.recordings, strict=True):
            camera.set_size(recording.width, recording.height)
            camera.synchronised = one_clock if len(cursors) > 1 else None
            camera.start(each.player.source())
            camera.set_state("running")
