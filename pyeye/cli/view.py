"""`pyeye view`: serves the live page for a headset, and opens it in the browser."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from pyeye.host.page import Page


def page_options(command: Callable[..., Any]) -> Callable[..., Any]:
    click.option("--no-browser", is_flag=True, help="Only print the page's address.")(command)
    return click.option("--port", type=click.IntRange(0, 65535), default=0, help="The page's; 0 is any.")(command)


def present(page: Page, no_browser: bool, calibrate: bool = False, **presets: object) -> None:
    click.echo(f"The page is at {page.link(calibrate, **presets)}\nPress Ctrl-C to end.")
    if not no_browser:
        # Some browsers return only when they are closed.
        threading.Thread(target=page.open_browser, args=(calibrate,), kwargs=presets, daemon=True).start()


@click.command()
@click.argument("headset")
@page_options
def view(headset: str, port: int, no_browser: bool) -> None:
    """Show a headset's eyes, gaze and state in the browser."""
    with Page(headset, port) as page, suppress(KeyboardInterrupt):
        present(page, no_browser)
        threading.Event().wait()
