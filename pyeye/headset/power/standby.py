"""Decides when the cameras and the infrared rest because nobody wears the glasses. No I/O; time is passed in."""

REST_SECONDS = 8.0
# A camera starts in 0.3 s. Without frames a pupil is found at a saccade or a blink, which come about every second.
SEARCH_SECONDS = 4.0


class Standby:
    """Once no eye has been seen for a while, rests and searches in turn until one is."""

    def __init__(self) -> None:
        self.has_begun = self.is_resting = False
        self._seen_at: float | None = None

    def update(self, may_rest: bool, after_seconds: float, now: float) -> None:
        """`may_rest` is False while an eye is seen or the cameras are needed. `after_seconds` of 0 is never."""
        if self._seen_at is None or not (may_rest and after_seconds):
            self._seen_at = now
        waited = now - self._seen_at - after_seconds
        self.has_begun = after_seconds > 0 and waited >= 0
        self.is_resting = self.has_begun and waited % (REST_SECONDS + SEARCH_SECONDS) < REST_SECONDS
