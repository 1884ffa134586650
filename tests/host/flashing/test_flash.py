"""The host's decisions, for boards that a container cannot stand in for."""

import zipfile
from types import SimpleNamespace

import pytest
from msgspec.structs import asdict, replace

from pyeye.errors import InputError
from pyeye.host.flashing.flash import Choices, Flasher
from pyeye.host.flashing.ssh import ssh_command
from pyeye.host.flashing.target import Target
from pyeye.host.flashing.wheels import Wheel, libcaer_requirements
from pyeye.host.pairing import Pairing, save_pairing

BOOKWORM = Target("aarch64", (3, 11), (2, 36), "Raspberry Pi 5 Model B Rev 1.0", has_polkit=True)
TRIXIE = replace(BOOKWORM, python=(3, 13), glibc=(2, 41))
METADATA = """Requires-Dist: numpy
Requires-Dist: caer ; platform_machine == 'aarch64' and python_full_version < '3.12' and extra == 'libcaer'
"""


@pytest.fixture(autouse=True)
def no_pairings(own_home, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))


@pytest.fixture
def wheel(tmp_path):
    def make(platform="manylinux_2_34_aarch64", code="", built="today"):
        path = tmp_path / f"pyeye_glasses-1.0-cp311-abi3-{platform}.whl"
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("pyeye_glasses-1.0.dist-info/METADATA", METADATA)
            archive.writestr("pyeye_glasses-1.0.dist-info/sboms/bill.json", built)
            archive.writestr("pyeye/__init__.py", code)
        return path

    return make


def dry_run(target, **choices):
    notes = []
    remote = SimpleNamespace(destination="pi@pi", options=(), ask={"survey": asdict(target)}.get)
    plan = Flasher(remote, SimpleNamespace(step=len, note=notes.append), dry_run=True).install(Choices(**choices))
    return plan, " ".join(notes)


def test_a_release_is_named_by_its_contents(wheel):
    first, rebuilt, changed = (
        dry_run(BOOKWORM, wheel=wheel(**each)) for each in ({}, {"built": "later"}, {"code": "1"})
    )
    assert first == rebuilt != changed


def test_a_davis_without_libcaer_is_told_where_to_get_it(wheel):
    assert libcaer_requirements(Wheel(wheel(), BOOKWORM), BOOKWORM) == ["caer"]
    assert "iniVation" in dry_run(TRIXIE, wheel=wheel())[1]
    assert not dry_run(BOOKWORM, wheel=wheel())[1]
    assert not dry_run(TRIXIE, wheel=wheel(), camera="edvs")[1]
    assert not dry_run(replace(TRIXIE, has_libcaer=True), wheel=wheel())[1]


@pytest.mark.parametrize("platform", ["manylinux_2_34_x86_64", "manylinux_2_39_aarch64"])
def test_a_wheel_for_another_system_is_refused(wheel, platform):
    with pytest.raises(InputError, match="does not run on the headset"):
        dry_run(BOOKWORM, wheel=wheel(platform))


def test_a_32_bit_system_is_refused():
    with pytest.raises(InputError, match="64-bit"):
        dry_run(replace(BOOKWORM, machine="32-bit aarch64"))


def test_another_headsets_name_is_not_taken(wheel):
    save_pairing("glasses", Pairing("other:7878", "token", "its certificate", "pi@other"))
    with pytest.raises(InputError, match="another headset is paired"):
        dry_run(BOOKWORM, wheel=wheel())
    assert "as 'glasses'" in dry_run(replace(BOOKWORM, certificate="its certificate"), wheel=wheel())[0]


@pytest.mark.parametrize("destination", ["-oProxyCommand=x", "pi@-x", "pi@a b", "pi@$(x)", "pi@a;b", "", "a\n"])
def test_a_destination_is_never_an_option_or_a_command(destination):
    with pytest.raises(InputError, match="not an ssh destination"):
        ssh_command(destination, ())


@pytest.mark.parametrize("options", [["--purge"], ["--rollback", "--uninstall"], ["--rollback", "--no-usb-gadget"]])
def test_options_that_contradict_are_refused(run_pyeye, options):
    assert "--uninstall" in run_pyeye("flash", "not a host", *options, fails=True).stderr
