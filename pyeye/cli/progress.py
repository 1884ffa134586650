"""Progress bars on standard error, shown only on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from rich.console import Console
from rich.progress import Progress, ProgressColumn


class PacketSource(Protocol):
    @property
    def progress(self) -> float: ...

    def __iter__(self) -> Iterator[bytes]: ...


def progress_bars(*more_columns: ProgressColumn) -> Progress:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), *more_columns)
    return Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal)


@contextmanager
def progress_bar(bars: Progress, label: str) -> Iterator[Callable[[float], None]]:
    """One bar, and the function that sets it to a share from 0 to 1."""
    task = bars.add_task(label.replace("[", r"\["), total=1.0)
    try:
        yield lambda share: bars.update(task, completed=share)
    finally:
        bars.remove_task(task)


def with_progress(recording: PacketSource, label: str) -> Iterator[bytes]:
    with progress_bars() as bars, progress_bar(bars, label) as show:
        for packets in recording:
            yield packets
            show(recording.progress)
