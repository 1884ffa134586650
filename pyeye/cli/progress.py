"""A progress bar on standard error, shown only on a terminal."""

from collections.abc import Iterator
from typing import Protocol

from rich.console import Console
from rich.progress import Progress


class PacketSource(Protocol):
    @property
    def progress(self) -> float: ...

    def __iter__(self) -> Iterator[bytes]: ...


def with_progress(recording: PacketSource, label: str) -> Iterator[bytes]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal) as bar:
        task = bar.add_task(label.replace("[", r"\["), total=1.0)
        for packets in recording:
            yield packets
            bar.update(task, completed=recording.progress)
