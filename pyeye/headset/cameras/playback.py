"""Sources without hardware: a recording or the simulator, played in real time and over again, and injected packets."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Protocol

from pyeye import _native, recordings
from pyeye.config.camera import CameraConfig
from pyeye.errors import InputError
from pyeye.headset.cameras.keeper import LAST_RETRY_S, Keeper, Slot
from pyeye.simulation import Simulation
from pyeye.simulation.protocols import MAX_SECONDS

AHEAD_US = 60_000  # covers the rendering of a blink, and is short beside a wearer's reaction to a target
PAUSE_US = 20_000  # between a recording's end and its start, so that the shortest cannot spin
SAME_CLOCK_US = 1_000_000  # eyes that start further apart were not recorded on one clock


class Playable(Iterable[bytes], Protocol):
    width: int
    height: int


class _Pass:
    """One eye's way through its recording."""

    def __init__(self, slot: Slot, recording: Playable) -> None:
        self.player = _native.Player(slot.channel)
        self.finished = False
        self._chunks = iter(recording)

    def read_on(self) -> None:
        if (chunk := next(self._chunks, None)) is None:
            self.player.finish()
            self.finished = True
        else:
            self.player.add(chunk)

    def next_time(self) -> int | None:
        while self.player.next_time() is None and not self.finished:
            self.read_on()
        return self.player.next_time()


class Playback(Keeper):
    def __init__(self, slots: Sequence[Slot]) -> None:
        super().__init__(slots)
        self.recordings = self.load()
        for slot, recording in zip(slots, self.recordings, strict=True):
            slot.set_size(recording.width, recording.height)
            slot.state = "idle"

    @abstractmethod
    def load(self) -> Sequence[Playable]:
        """Each eye's recording, for the next pass."""

    def before_reading(self) -> None:
        """Called on the keeper's thread before each chunk."""

    def keep(self) -> None:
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
                for slot in self.slots:
                    slot.channel.stop()
                    slot.become("missing", str(error))
                self.wait(LAST_RETRY_S)

    def _play(self) -> None:
        passes = [_Pass(slot, recording) for slot, recording in zip(self.slots, self.recordings, strict=True)]
        starts = [t for each in passes if (t := each.next_time()) is not None]
        if len(starts) < len(passes):
            raise InputError("the recording has no events and no frames; choose another")
        one_clock, running = max(starts) - min(starts) < SAME_CLOCK_US, False
        while not self.closing:
            if self.idle:
                for slot in self.slots:
                    slot.channel.stop()
                    slot.become("idle")
                running = False
                self.wait(None)
                continue
            if not running:
                self._start(passes, one_clock)
                running = True
            if unread := [each for each in passes if not each.finished]:
                shortest = min(unread, key=lambda each: each.player.lead_us())
                spare_us = shortest.player.lead_us() - AHEAD_US
                self.wait(max(spare_us, 0) / 1e6)
                if shortest.player.lead_us() <= AHEAD_US:
                    self.before_reading()
                    shortest.read_on()
                continue
            left_us = max(each.player.lead_us() for each in passes) + PAUSE_US
            if left_us <= 0 and all(each.player.next_time() is None for each in passes):
                break
            self.wait(max(left_us, PAUSE_US) / 1e6)
        for slot in self.slots:
            slot.channel.stop()

    def _start(self, passes: Sequence[_Pass], one_clock: bool) -> None:
        times = [(each.player, t) for each in passes if (t := each.next_time()) is not None]
        earliest = min((t for _, t in times), default=0)
        _native.Player.play_from([(player, earliest if one_clock else t) for player, t in times])
        for slot, each, recording in zip(self.slots, passes, self.recordings, strict=True):
            slot.set_size(recording.width, recording.height)
            slot.synchronised = one_clock if len(passes) > 1 else None
            slot.start(each.player.source())
            slot.become("running")


class Replay(Playback):
    def __init__(self, slots: Sequence[Slot], path: str) -> None:
        self._path = path
        super().__init__(slots)

    def load(self) -> Sequence[Playable]:
        try:
            return [recordings.open(self._path, eye=slot.eye) for slot in self.slots]
        except OSError as error:
            raise InputError(f"{self._path} cannot be read ({error.strerror}); check its permissions") from None


class Simulated(Playback):
    def __init__(self, slots: Sequence[Slot], config: CameraConfig) -> None:
        self._config = config
        self.target: tuple[float, float] | None = None
        super().__init__(slots)

    def load(self) -> Sequence[Playable]:
        seed, sensor, protocol = self._config.seed, self._config.sensor, self._config.protocol
        seconds = MAX_SECONDS if protocol in ("free", "fixation") else None
        self.simulations = [Simulation(seed, sensor, protocol, seconds, slot.eye) for slot in self.slots]
        self._shown: tuple[float, float] | None = None
        return self.simulations

    def before_reading(self) -> None:
        # Both eyes must be told at the same moment of their own time, or they would go separate ways.
        target = self.target
        if target != self._shown and len({each.progress for each in self.simulations}) == 1:
            self._shown = target
            for simulation in self.simulations:
                if target:
                    simulation.look_at(*target)
                elif self._config.protocol == "free":
                    simulation.look_around()
                else:
                    simulation.look_at(0, 0)


class Injected(Keeper):
    """Packets that the caller pushes, for benchmarks and tests."""

    def __init__(self, slots: Sequence[Slot], size: tuple[int, int]) -> None:
        super().__init__(slots)
        self.queues = {slot.eye: _native.Queue(slot.channel) for slot in slots}
        for slot in slots:
            slot.set_size(*size)
            slot.state, slot.synchronised = "idle", len(slots) > 1 or None

    def keep(self) -> None:
        while not self.closing:
            for slot in self.slots:
                if self.idle:
                    slot.channel.stop()
                    slot.become("idle")
                elif slot.state != "running":
                    slot.start(self.queues[slot.eye].source())
                    slot.become("running")
            self.wait(None)
