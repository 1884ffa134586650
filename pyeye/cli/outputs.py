"""Whether a command may write a file, asked before the work that fills it."""

from pathlib import Path

from pyeye.errors import InputError


def check_output(output: Path, force: bool, *inputs: Path) -> None:
    if output.is_dir():
        raise InputError(f"{output} is a folder; name a file")
    if not output.parent.is_dir():
        raise InputError(f"there is no folder {output.parent} to write {output.name} in; make it first")
    if not output.is_file():
        return
    if any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is part of the recording; give the output another name")
    if not force:
        raise InputError(f"{output} exists; give another name, or --force to replace it")
