"""Builds and checks pyeye's wheel for a headset, and installs it with its dependencies into a folder, using pip."""

import hashlib
import shutil
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from email import message_from_bytes
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

from pyeye.errors import InputError
from pyeye.host.flashing.source_tree import BUILD_SCRIPT, DISTRIBUTION
from pyeye.host.flashing.system_info import SystemInfo


class Wheel:
    """`digest` is of its contents, so that building the same source again gives the same release."""

    def __init__(self, path: Path, system: SystemInfo) -> None:
        self.path = path.resolve()
        try:
            name, version, _, tags = parse_wheel_filename(path.name)
            with zipfile.ZipFile(path) as archive:
                (description,) = (each for each in archive.namelist() if each.endswith(".dist-info/METADATA"))
                self.requirements = message_from_bytes(archive.read(description)).get_all("Requires-Dist", [])
                digest = hashlib.sha256(archive.read(description))
                for member in sorted(each for each in archive.namelist() if ".dist-info/" not in each):
                    digest.update(member.encode() + hashlib.sha256(archive.read(member)).digest())
        except (ValueError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{path} is not a valid wheel; build it again, and keep its name") from None
        if name != DISTRIBUTION:
            raise InputError(f"{path} is a wheel of {name}; give one of {DISTRIBUTION}")
        if not any(tag.platform in system.platforms for tag in tags):
            platform = "{} with glibc {}.{}".format(system.machine, *system.glibc)
            raise InputError(f"{path.name} does not run on the headset, which is {platform}; see `board/build-wheel`")
        self.version, self.digest = str(version), digest.hexdigest()


def build_wheel(source: Path, system: SystemInfo, folder: Path) -> Path:
    script = source / BUILD_SCRIPT
    command = [sys.executable, str(script), "--machine", system.machine, str(folder)]
    _run(command, "the wheel could not be built", f"run {script} with Python to see why, or give --wheel FILE")
    return next(folder.glob("*.whl"))


def applicable(requirements: Iterable[str], system: SystemInfo, extra: str = "") -> list[str]:
    """The requirements whose markers hold on the headset, with the markers removed."""
    found = []
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate({**system.markers, "extra": extra}):
            requirement.marker = None
            found.append(str(requirement))
    return found


def extra_requirements(wheel: Wheel | None, system: SystemInfo, extra: str) -> list[str]:
    """Without a wheel, uses this install's requirements, which the wheel to be built shares."""
    requirements = wheel.requirements if wheel else metadata.requires(DISTRIBUTION) or []
    return sorted(set(applicable(requirements, system, extra)) - set(applicable(requirements, system)))


def install_site_packages(site: Path, wheel: Wheel, extras: list[str], system: SystemInfo) -> None:
    """Installs into `site` for the headset. pip's own settings choose the index, or a folder of wheels."""
    wanted = [str(wheel.path), *extras]
    while True:
        # Two steps, because some versions of `pip install` check Requires-Python against the host.
        with tempfile.TemporaryDirectory(prefix="pyeye-") as folder:
            _pip("download", *system.pip_options, "--dest", folder, *wanted)
            unchecked = ("--no-deps", "--no-compile", "--ignore-requires-python")
            _pip("install", *system.pip_options, *unchecked, "--target", site, *Path(folder).glob("*.whl"))
        installed = list(metadata.distributions(path=[str(site)]))
        names = {canonicalize_name(each.name) for each in installed}
        needed = applicable((line for each in installed for line in each.requires or ()), system)
        missing = {each for each in needed if canonicalize_name(Requirement(each).name) not in names} - set(wanted)
        if not missing:
            break
        wanted += missing
        shutil.rmtree(site)
    # These hold paths of the host.
    shutil.rmtree(site / "bin", ignore_errors=True)
    for path in site.glob("*.dist-info/direct_url.json"):
        path.unlink()


def _pip(*arguments: str | Path) -> None:
    command = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *map(str, arguments)]
    _run(command, "the headset's libraries could not be gathered", "check this host's network and pip's settings")


def _run(command: list[str], failure: str, remedy: str) -> None:
    result = subprocess.run(command, input="", capture_output=True, errors="replace", check=False)
    if result.returncode:
        raise InputError(f"{failure} ({' '.join(result.stderr.strip().splitlines()[-2:])}); {remedy}")
