"""Finds the source tree that this pyeye was installed from, using the installer's direct_url.json (PEP 610)."""

import os
import shutil
import subprocess
from importlib import metadata
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import msgspec

from pyeye.errors import InputError
from pyeye.storage import user_folder

DISTRIBUTION = "pyeye-glasses"
PACKAGE = Path(__file__).parents[2]
BUILD_SCRIPT = "board/build-wheel"
REMEDY = "run `pip install '.[host]'` in pyeye's source folder, or give --wheel FILE"


class Revision(msgspec.Struct):
    vcs: str
    commit_id: str


class Origin(msgspec.Struct):
    """The fields of direct_url.json."""

    url: str = ""
    subdirectory: str = ""
    dir_info: dict[str, object] | None = None
    vcs_info: Revision | None = None


def find_source_tree(package: Path = PACKAGE) -> Path:
    """A folder that builds the same code as `package`. The system files and the first config come from `package`."""
    if (package.parent / BUILD_SCRIPT).is_file():  # an editable install
        return package.parent
    origin = _origin(package.parent)
    if origin.vcs_info and origin.vcs_info.vcs == "git":
        return _check_out(origin.url, origin.vcs_info.commit_id) / origin.subdirectory
    if origin.dir_info is None:
        raise InputError(f"pyeye was installed from a wheel or an archive, so it has no source to build; {REMEDY}")
    url = urlsplit(origin.url)
    folder = Path(url2pathname(f"//{url.netloc}{url.path}" if url.netloc else url.path), origin.subdirectory)
    if not (folder / BUILD_SCRIPT).is_file():
        raise InputError(f"pyeye was installed from {folder}, which has been moved or deleted; {REMEDY}")
    if changed := _first_change(package, folder / package.name):
        raise InputError(f"{changed} has changed since pyeye was installed; {REMEDY}")
    return folder


def _origin(site: Path) -> Origin:
    installed = next(iter(metadata.distributions(name=DISTRIBUTION, path=[str(site)])), None)
    try:
        return msgspec.json.decode((installed and installed.read_text("direct_url.json")) or "{}", type=Origin)
    except msgspec.DecodeError:
        raise InputError(f"the record of where pyeye was installed from is damaged; {REMEDY}") from None


def _first_change(installed: Path, source: Path) -> Path | None:
    """Compares modules and the headset's files. A new module matters only if a changed one imports it."""
    for path in sorted({*installed.rglob("*.py"), *installed.glob("host/flashing/files/**/[!.]*")}):
        original = source / path.relative_to(installed)
        if path.is_file() and not (original.is_file() and original.read_bytes() == path.read_bytes()):
            return original
    return None


def _check_out(url: str, commit: str) -> Path:
    """Kept between flashes, so that the next one need not fetch or compile it again."""
    if not shutil.which("git"):
        raise InputError("pyeye was installed from git, which is missing now; install git, or give --wheel FILE")
    folder = user_folder("cache") / "source" / commit[:12]
    folder.mkdir(parents=True, exist_ok=True)
    # Under a git hook these name another repository.
    overrides = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")
    environment = {name: value for name, value in os.environ.items() if name not in overrides}

    def git_problem(*arguments: str) -> str | None:
        command = ["git", *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, errors="replace", check=False)
        return done.stderr.strip().partition("\n")[0] or f"status {done.returncode}" if done.returncode else None

    check_out = ("checkout", "--quiet", "--force", "--detach", commit)
    problem = git_problem("init", "--quiet")
    if not problem and git_problem(*check_out):
        problem = git_problem("fetch", "--quiet", "--depth=1", "--", url, commit) or git_problem(*check_out)
    if problem:
        raise InputError(
            f"pyeye's commit {commit[:10]} cannot be fetched from {url} ({problem}); check the network, or {REMEDY}"
        )
    for other in set(folder.parent.iterdir()) - {folder}:
        shutil.rmtree(other / "target", ignore_errors=True)  # cargo's files, which are most of the size
    return folder
