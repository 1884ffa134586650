"""The `Console` of the command line: prints progress and warnings, and prompts for a password, on standard error."""

import sys
from collections.abc import Iterator
from pathlib import Path

import click
from rich.console import Console
from rich.progress import DownloadColumn, Progress

CHUNK_BYTES = 1 << 16


class Terminal:
    def step(self, text: str) -> None:
        click.echo(text, err=True)

    def warn(self, text: str) -> None:
        click.echo(f"pyeye: warning: {text}", err=True)

    def log(self, text: str) -> None:
        click.echo("\n".join(f"  | {line}" for line in text.splitlines()), err=True)

    def password(self, prompt: str) -> str:
        if sys.stdin.isatty():
            return str(click.prompt(prompt, hide_input=True, err=True))
        return sys.stdin.readline().rstrip("\r\n")

    def upload(self, path: Path) -> Iterator[bytes]:
        size, console = path.stat().st_size, Console(stderr=True)
        self.step(f"Uploading {size / 1e6:.0f} MB")
        columns = (*Progress.get_default_columns(), DownloadColumn())
        with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task("", total=size)
            with path.open("rb") as file:
                while chunk := file.read(CHUNK_BYTES):
                    yield chunk
                    bar.advance(task, len(chunk))
