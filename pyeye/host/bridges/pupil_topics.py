"""Warns of subscriptions that match no topic of the bridge. ZeroMQ itself would leave the client waiting in silence."""

import logging
from collections.abc import Iterable

from pyeye.host.bridges.pupil_data import PUPIL_IDS
from pyeye.samples import Eye

CLIENT_TOPICS = ("notify.", "annotation")  # clients publish these, with any ending
MAX_WARNINGS = 50
MAX_SHOWN_BYTES = 120

log = logging.getLogger("pyeye")


class SubscriptionCheck:
    """Warns once for each prefix."""

    def __init__(self, surface: str) -> None:
        self._surface = surface
        self._warned: set[str] = set()

    def check(self, subscription: bytes, eyes: Iterable[Eye]) -> None:
        ids = sorted(str(PUPIL_IDS[eye]) for eye in eyes)
        topics = [
            *(f"pupil.{number}.2d" for number in ids),
            *(f"gaze.3d.{numbers}." for numbers in dict.fromkeys([*ids, "".join(ids)]) if numbers),
            f"surfaces.{self._surface}",
            "fixations",
            "blinks",
        ]
        if any(topic.encode().startswith(subscription) for topic in (*topics, *CLIENT_TOPICS)):
            return
        prefix = subscription[:MAX_SHOWN_BYTES].decode(errors="replace")
        if prefix.startswith(CLIENT_TOPICS) or prefix in self._warned or len(self._warned) >= MAX_WARNINGS:
            return
        self._warned.add(prefix)
        if prefix.startswith("surfaces."):
            remedy = f"its surface is named {self._surface!r}; give --pupil-surface the client's name"
        else:
            remedy = f"subscribe to {', '.join(topics[:-1])} or {topics[-1]}"
        log.warning(f"A client subscribed to {prefix!r}, which the bridge never publishes; {remedy}")
