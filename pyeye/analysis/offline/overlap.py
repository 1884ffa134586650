"""Runs an iterator on a thread of its own, so that stages that release the GIL overlap."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")

ITEMS_AHEAD = 4  # evens out a slow item, and bounds the memory


def ahead(items: Iterable[Item]) -> Generator[Item, None, None]:
    """The same items and the same error, made a few in advance. None may be None. Closing it ends the thread."""
    source, thread = iter(items), ThreadPoolExecutor(1)
    try:
        coming = deque(thread.submit(next, source, None) for _ in range(ITEMS_AHEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(thread.submit(next, source, None))
            yield item
    finally:
        thread.shutdown(cancel_futures=True)
