"""Runs an iterator on a thread of its own, so that stages that release the GIL overlap."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")

PREFETCHED_ITEMS = 4  # evens out a slow item, and bounds the memory


def prefetch(items: Iterable[Item]) -> Generator[Item, None, None]:
    """Yields the same items and raises the same error. No item may be None. Closing it ends the thread."""
    source, thread = iter(items), ThreadPoolExecutor(1)
    try:
        pending = deque(thread.submit(next, source, None) for _ in range(PREFETCHED_ITEMS))
        while (item := pending.popleft().result()) is not None:
            pending.append(thread.submit(next, source, None))
            yield item
    finally:
        thread.shutdown(cancel_futures=True)
