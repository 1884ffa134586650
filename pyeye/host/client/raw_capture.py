"""The raw recording that goes with a gaze recording: starts it on the headset, stops it, and moves it here."""

import warnings
from pathlib import Path

from pyeye.errors import InputError
from pyeye.host.client.download import Progress
from pyeye.host.client.headset import SLOW_REQUEST_SECONDS, Headset
from pyeye.host.client.link import Link
from pyeye.wire.control import StartRaw


def fetch_command(link: Link, name: str, path: Path | str) -> str:
    return f"`pyeye record {link.name} --fetch {name} -o {path}`"


def start_raw(headset: Headset, link: Link) -> str:
    """Returns its name. One that a killed recorder left running is ended, and stays on the headset."""
    before = headset.status()["raw"]
    other = before["name"] if before and before["running"] else None
    try:
        name = str(link.request(StartRaw(replace=True), SLOW_REQUEST_SECONDS)["name"])
    except InputError:
        if other is None or not _is_running(headset, other):
            raise
        raise InputError(
            f"another client is recording raw packets as {other}; wait for it, "
            f"or end that and get the file with {fetch_command(link, other, 'FILE.aedat')}"
        ) from None
    if other:
        warnings.warn(
            f"the raw recording {other} was left running and has been ended; "
            f"get it with {fetch_command(link, other, 'FILE.aedat')}",
            stacklevel=4,
        )
    return name


def stop_raw(headset: Headset, name: str) -> list[str]:
    """Returns what went wrong with it. Leaves alone any other recording, which another client may have begun."""
    if (headset.status()["raw"] or {}).get("name") != name:
        return ["the raw recording ended early: the headset's service restarted, or another client began one"]
    status, problems = headset.stop_raw(), []
    if status["problem"]:
        problems.append(f"the raw recording ended early: {status['problem']}")
    if status["packets_dropped"]:
        problems.append(f"the headset's disk was too slow for {status['packets_dropped']:,} packets")
    return problems


def move_raw(headset: Headset, name: str, path: Path, force: bool, progress: Progress | None) -> None:
    """Stops it if it still runs, downloads it, and deletes it on the headset."""
    if _is_running(headset, name):
        for problem in stop_raw(headset, name):
            warnings.warn(problem, stacklevel=1)
    headset.fetch_raw(name, path, delete=True, force=force, progress=progress)


def _is_running(headset: Headset, name: str) -> bool:
    return any(item["running"] and item["name"] == name for item in headset.list_raw())
