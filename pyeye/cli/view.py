"""`pyeye view`: serves the live page for a headset or the review page for a file, and opens it in the browser."""

import os
import re
import threading
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import click

from pyeye.cli.progress import progress_bar, progress_bars
from pyeye.cli.recording_options import BOTH, open_every_eye, recording_options_with_both
from pyeye.cli.tracking_options import TrackingArguments, as_recorded, raw_and_gaze, tracking_options
from pyeye.errors import InputError
from pyeye.host.client.pairing import NAME, pairing_path
from pyeye.host.page import Page
from pyeye.host.page.server import Server, open_in_browser
from pyeye.recordings.formats import open_recording
from pyeye.storage import is_arrow_stream

PROGRESS_SECONDS = 0.2
_LIKE_A_FILE = r"(?i)^[^:]*[/\\]|\.(arrows|aedat\d?|aerdat|raw|dat|csv|txt|np[yz]|h5|hdf5|gz)$"


def page_options(command: Callable[..., Any]) -> Callable[..., Any]:
    click.option("--no-browser", is_flag=True, help="Only print the page's address.")(command)
    return click.option("--port", type=click.IntRange(0, 65535), default=0, help="The page's port; 0 for any.")(command)


def present(page: Page, no_browser: bool, calibrate: bool = False, **presets: object) -> None:
    _announce(page.link(calibrate, **presets), no_browser)


def _announce(url: str, no_browser: bool) -> None:
    click.echo(f"The page is at {url}\nPress Ctrl-C to end.")
    if not no_browser:
        # Some browsers return only when they are closed.
        threading.Thread(target=open_in_browser, args=(url,), daemon=True).start()


@click.command()
@click.argument("name", metavar="HEADSET|FILE")
@page_options
@tracking_options
@recording_options_with_both
def view(name: str, port: int, no_browser: bool, asked: TrackingArguments, reading: dict[str, Any]) -> None:
    """Watch a headset, or review a gaze recording or a camera's recording, in the browser.

    The options from --gaze on are those of `pyeye track`, for a file. Given any, a gaze recording is tracked again from
    its raw packets.
    """
    has_options = asked != TrackingArguments() or any(reading.values())
    if _is_file(name):
        return _review(Path(name), port, no_browser, asked if has_options else None, reading)
    if has_options:
        raise InputError(f"{name} is not a file, and only --port and --no-browser are for a headset; check the name")
    with Page(name, port) as page, suppress(KeyboardInterrupt):
        present(page, no_browser)
        threading.Event().wait()
    return None


def _is_file(name: str) -> bool:
    """A paired headset comes before a file of the same name."""
    if NAME.fullmatch(name) and pairing_path(name).exists():
        return False
    return os.path.exists(name) or bool(re.search(_LIKE_A_FILE, name))  # noqa: PTH110, it takes any text


def _review(path: Path, port: int, no_browser: bool, asked: TrackingArguments | None, reading: dict[str, Any]) -> None:
    # These need pyarrow, which watching a headset does not.
    from pyeye.host.gaze_files.reader import check_recording
    from pyeye.host.page.review_tab import serve_review
    from pyeye.host.review.review import Review

    if not asked and path.is_file() and is_arrow_stream(path):
        check_recording(path)
        review = Review.of_gaze(path)
    else:
        asked = asked or TrackingArguments()
        raw, gaze = raw_and_gaze(path, asked.gaze_path)
        eyes = open_every_eye(raw, reading) if reading["eye"] in (None, BOTH) else [open_recording(raw, **reading)]
        review = Review.of_camera(eyes, as_recorded(gaze, asked.load(), asked) if gaze else asked.load())
    with review, Server(port) as server, suppress(KeyboardInterrupt):
        _announce(serve_review(server, lambda: nullcontext(review)), no_browser)
        with progress_bars() as bars, progress_bar(bars, f"Loading {path.name}") as show:
            while not review.wait(PROGRESS_SECONDS):
                show(review.progress)
        if not review.eyes:
            raise InputError(review.problems[0])
        for problem in review.problems:
            warnings.warn(problem, stacklevel=1)
        threading.Event().wait()
