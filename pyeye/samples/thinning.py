"""Downsamples a batch, keeping every change of state and each eye's newest sample. The rest are evenly spread."""

import numpy as np

from pyeye import _native
from pyeye.samples import SAMPLE_DTYPE, Samples

# Each array costs a few hundred bytes besides its rows. Joining the whole queue would stall the other threads.
JOINED_BATCHES = 100


def join(batches: list[Samples]) -> Samples:
    """`np.concatenate`, without the tens of microseconds that it spends comparing structured types."""
    if len(batches) == 1:
        return batches[0]
    return np.frombuffer(
        bytearray().join(batch.tobytes() for batch in batches), batches[0].dtype if batches else SAMPLE_DTYPE
    )


def thin(samples: Samples, limit: int, states_before: dict[int, int]) -> Samples:
    """At most `limit` samples, unless more must be kept. `states_before` has each eye's state before the batch."""
    if len(samples) <= limit:
        return samples
    eyes, states, before = samples["eye"].tobytes(), samples["state"].tobytes(), states_before.get
    rows = _native.kept_rows(eyes, states, max(limit, 0), (before(0), before(1)))
    # As fast as `take`, which lets go of the GIL even for one row and so could hold up a client's frame loop.
    kept: Samples = samples.view(f"V{samples.itemsize}")[rows].view(samples.dtype)
    return kept


def note_states(samples: Samples, states: dict[int, int]) -> None:
    """Brings each eye's last state up to date."""
    eyes, values = samples["eye"].tobytes(), samples["state"].tobytes()
    for eye in (0, 1):
        if (last := eyes.rfind(eye)) >= 0:
            states[eye] = values[last]


class Backlog:
    """A bounded queue of samples. When it is full it is thinned, and the dropped samples are counted."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._batches: list[Samples] = []
        self._small = 0  # how many of the last batches are as they came
        self._states: dict[int, int] = {}
        self.count = 0
        self.dropped = 0

    def add(self, samples: Samples) -> None:
        self._batches.append(samples)
        self.count += len(samples)
        self._small = min(self._small + 1, len(self._batches))
        if self.count > self.limit:
            self.thin(self.limit // 2)
        elif self._small == JOINED_BATCHES:
            self._batches[-JOINED_BATCHES:], self._small = [join(self._batches[-JOINED_BATCHES:])], 0

    @property
    def is_overfull(self) -> bool:
        """Whether changes of state alone fill it."""
        return self.count > self.limit

    @property
    def span_us(self) -> int:
        return int(self._batches[-1]["t"][-1] - self._batches[0]["t"][0])

    def thin(self, limit: int) -> None:
        kept = thin(join(self._batches), limit, self._states)
        self.dropped += self.count - len(kept)
        self._batches, self.count, self._small = [kept], len(kept), 0

    def note_passed(self, samples: Samples) -> None:
        """For samples that went on without being queued, while it was empty."""
        note_states(samples, self._states)

    def peek(self) -> Samples:
        """All of them, which stay queued; there must be some."""
        if len(self._batches) > 1:
            self._batches = [join(self._batches)]
        return self._batches[0]

    def take(self, limit: int | None = None) -> Samples:
        """The oldest samples; there must be some."""
        samples = join(self._batches)
        self._batches = []
        if limit is not None and limit < len(samples):
            samples, self._batches = samples[:limit], [samples[limit:]]
        self.count -= len(samples)
        note_states(samples, self._states)
        return samples
