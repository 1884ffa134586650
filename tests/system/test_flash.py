"""Flashing, from the manual's commands to uninstall, on a real systemd. Each test continues from the previous one.

It needs root and mmdebstrap, and caches the container in ~/.cache/pyeye. PYEYE_TEST_SUITE=trixie boots Debian 13.
"""

import json
import os
import platform
import re
import runpy
import shlex
import shutil
import signal
import subprocess
import sys
import tomllib
import venv
import zipfile
from functools import cached_property
from pathlib import Path

import pytest
from container import BOOT_CONFIG, GOVERNOR_FILE, PASSWORD, Container, skip_reason, wait_for
from emulated_dvxplorer import EmulatedMicro
from usb_bus import UsbBus, load_emulator

from pyeye.host.flashing import board
from pyeye.host.flashing.config_text import with_value
from pyeye.host.flashing.system_info import SystemInfo
from pyeye.simulation import Simulation

ROOT = Path(__file__).parents[2]
EARLIER_RELEASE = "8a75629"

pytestmark = pytest.mark.system

CALIBRATE = """
with pyeye.connect("glasses") as headset, headset.calibrate(pyeye.Screen(1920, 1080, 530, 300, 600)) as calibrating:
    for place in [(960, 540), (200, 140), (1720, 140), (200, 940), (1720, 940), (960, 140), (960, 940)]:
        assert any(calibrating.target(*place)[0]["problem"] is None for _ in range(5))
    calibrating.fit()
    calibrating.accept()
"""
GAZE = """
with pyeye.connect("glasses") as headset:
    assert any(numpy.isfinite(samples["gaze_x"]).any() for samples in itertools.islice(headset.samples(10), 20000))
"""


PUPIL = """
with pyeye.connect("glasses") as headset:
    assert any(numpy.isfinite(samples["pupil_x"]).any() for samples in itertools.islice(headset.samples(20), 2000))
"""


def manual_command(page, pattern):
    """The page's one command that matches, as words."""
    (command,) = re.findall(rf"(?m)(?:^ *|`)({pattern})(?:`| *$| +#)", (ROOT / "docs" / page).read_text("utf-8"))
    return shlex.split(command)


def git(folder, *arguments):
    identity = ["-c", "user.name=Test", "-c", "user.email=test@localhost", "-c", "commit.gpgSign=false"]
    return subprocess.check_output(["git", *identity, *arguments], cwd=folder, text=True)


def publish(repository):
    """A repository of the working tree as it is now."""
    for name in git(ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0"):
        if os.path.lexists(ROOT / name) and name:
            (repository / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, repository / name, follow_symlinks=False)
    for arguments in (["init"], ["add", "--all"], ["commit", "--message=Publish"]):
        git(repository, *arguments)


class Lab:
    """The container, and a new host. Once pyeye is installed, the host has only a folder of wheels for an index."""

    def __init__(self, pi):
        self.pi, self.folder = pi, pi.folder
        self.repository, self.source = self.folder / "repository", self.folder / "my source"
        self.programs = self.folder / "environment/bin"
        self.pairing = self.folder / "host/pyeye/headsets/glasses.json"
        self.online = {
            **os.environ,
            "PATH": f"{self.folder}/bin:{os.environ['PATH']}",
            "PYTHONPATH": "",
            "XDG_CACHE_HOME": str(self.folder / "cache"),
            "XDG_CONFIG_HOME": str(self.folder / "host"),
            "TMPDIR": str(self.folder),
            # Saves compiling the dependencies for each build. In target/ itself, stale builds would be reused.
            "CARGO_TARGET_DIR": os.environ.get("CARGO_TARGET_DIR", str(ROOT / "target/flash")),
        }
        self.environment = self.online | {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(self.folder / "wheels")}
        # The host's build never tracks, so it is compiled without optimisation. A flash's build is optimised.
        self.online |= {"CARGO_PROFILE_RELEASE_OPT_LEVEL": "0", "CARGO_PROFILE_RELEASE_LTO": "off"}
        self.online["PIP_COMPILE"] = "false"  # most of the libraries' modules are never imported
        self.login = ["lab-pi", "--port", "2222", "--ssh-option", f"IdentityFile={self.folder}/key"]

    def install(self, programs, command, folder):
        """Runs a pip command in a new environment."""
        venv.create(programs.parent, with_pip=True)
        subprocess.run([programs / command[0], *command[1:]], cwd=folder, env=self.online, check=True)

    @cached_property
    def wheel(self):
        """The one that a flash builds."""
        command = [sys.executable, self.source / "board/build-wheel", "--machine", platform.machine(), self.folder]
        return Path(subprocess.check_output(command, env=self.environment, text=True).strip())

    def start(self, program, *arguments, password=PASSWORD, programs=None, **environment):
        process = subprocess.Popen(
            self.pi.on_its_network((programs or self.programs) / program, *arguments),
            cwd=self.folder,
            env=self.environment | environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        with process.stdin:
            process.stdin.write(f"{password}\n")
        return process

    def finish(self, process, fails=False):
        with process:
            output = process.stdout.read()
        assert bool(process.returncode) == fails, output
        assert not any(line.startswith("Traceback") for line in output.splitlines()), output
        return output

    def pyeye(self, *arguments, fails=False, **options):
        return self.finish(self.start("pyeye", *arguments, **options), fails)

    def python(self, script):
        return self.finish(self.start("python", "-c", f"import itertools, numpy, pyeye\n{script}"))

    def repacked(self, name, member, addition):
        path = self.folder / name / self.wheel.name
        path.parent.mkdir(exist_ok=True)
        with zipfile.ZipFile(self.wheel) as old, zipfile.ZipFile(path, "w") as new:
            for each in old.namelist():
                new.writestr(each, old.read(each) + (addition.encode() if each == member else b""))
        return path

    def edition(self, name):
        return self.repacked(name, "pyeye/__init__.py", f"\nEDITION = {name!r}\n")

    def running_edition(self):
        return self.pi.run("/opt/pyeye/current/bin/python -c \"import pyeye; print(vars(pyeye).get('EDITION'))\"")

    def service(self, name):
        return self.pi.run(f"systemctl show --value -p {name} pyeye")

    def files(self, folders="/etc /opt /boot /usr/local"):
        return self.pi.run(f"find {folders} ! -type d -printf '%p %i %T@\\n' | sort")

    def kept(self):
        return self.pi.run("find /etc/pyeye /var/lib/pyeye -type f | sort | xargs sha256sum"), self.pairing.read_text()

    def camera_problem(self, **options):
        output = self.pyeye("doctor", "glasses", "--seconds", "1", fails=True, **options)
        (problem,) = [line for line in output.splitlines() if "camera:" in line]
        return problem

    def governor(self):
        """What raspi-config's boot script would set."""
        return self.pi.run(". /etc/default/cpu_governor; echo ${CPU_DEFAULT_GOVERNOR:-ondemand}")

    def releases(self):
        return len(list(self.pi.path("/opt/pyeye/releases").iterdir()))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    if reason := skip_reason():
        pytest.skip(reason)
    folder = tmp_path_factory.mktemp("flash")
    pi = Container(folder)
    try:
        pi.boot()
        python, glibc = pi.run("python3 -V; getconf GNU_LIBC_VERSION").split()[1::2]
        system = SystemInfo(platform.machine(), *(tuple(map(int, each.split(".")[:2])) for each in (python, glibc)))
        download = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder / "wheels"]
        project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
        extras = project["optional-dependencies"]
        # Apart, as they may name two versions of one library.
        for libraries in ([*project["dependencies"], *extras["libcaer"]], extras["dv"]):
            subprocess.run([*download, *system.pip_options, *libraries], check=True)
        subprocess.run([*download, *runpy.run_path(str(ROOT / "board/build-wheel"))["TOOLS"]], check=True)
        yield Lab(pi)
    finally:
        pi.stop()
        shutil.rmtree(pi.root)


def test_the_manual_installs_from_a_checkout_like_one_on_windows(lab):
    publish(lab.repository)
    git(lab.folder, "clone", "--config=core.autocrlf=true", "--config=core.symlinks=false", lab.repository, lab.source)
    (lab.source / "board/build-wheel").chmod(0o644)
    assert b"\r" not in (lab.source / "board/build-wheel").read_bytes()
    lab.install(lab.programs, manual_command("build.md", r"pip install '\.[^']*'"), lab.source)


def test_a_dry_run_and_a_wrong_password_change_nothing(lab):
    before = lab.files()
    assert "Would install release" in lab.pyeye("flash", *lab.login, "--dry-run")
    assert "check the password" in lab.pyeye("flash", *lab.login, password="no", fails=True)
    assert (lab.files(), lab.pairing.exists()) == (before, False)


def test_the_manuals_flash_is_healthy_without_a_camera(lab):
    command = manual_command("build.md", r"pyeye flash \w+@[^`#\n]*")
    assert "--wheel" not in command
    assert command[command.index("--camera") + 1] == "genx320"
    output = lab.finish(lab.start(*command))
    assert "warning: the service" not in output
    assert lab.governor() == "performance"
    assert "genx320" in lab.pi.run("pyeye status")
    for steps in (output, lab.camera_problem()):
        assert "sudo dkms install" in steps
        assert "add dtoverlay=genx320" in steps
    assert {"char-media rw", "char-video4linux rw"} <= set(lab.service("DeviceAllow").splitlines())
    assert lab.pi.run("stat -c '%U %a' /etc/pyeye/token /etc/pyeye/key.pem").splitlines() == ["pyeye 600"] * 2
    assert lab.pairing.stat().st_mode & 0o777 == 0o600
    assert "i2c_arm=on" in lab.pi.path("/boot/firmware/config.txt").read_text()
    log = lab.pi.run("journalctl --all")
    assert not any(secret in log for secret in (PASSWORD, json.loads(lab.pairing.read_text())["token"]))


def test_the_unit_is_valid_and_hardened(lab):
    lab.pi.run("systemd-analyze verify --recursive-errors=no --man=no /etc/systemd/system/pyeye.service")
    lab.pi.run("systemd-analyze security --threshold=30 pyeye")


def test_flashing_again_changes_nothing(lab):
    before = lab.files(), lab.service("InvocationID"), lab.pairing.stat().st_mtime_ns
    assert "nothing changed" in lab.pyeye("flash", "glasses")
    assert (lab.files(), lab.service("InvocationID"), lab.pairing.stat().st_mtime_ns) == before


def test_a_genx320s_module_and_overlay_are_found(lab):
    boot = lab.pi.path("/boot/firmware/config.txt")
    before = boot.read_text()
    boot.write_text(f"{before}dtoverlay=genx320,cam0  # left\n")
    lab.pi.write(f"/lib/modules/{platform.release()}/modules.dep", "updates/dkms/genx320-driver.ko.xz:\n")
    assert "GenX320" not in lab.pyeye("flash", "glasses", "--wheel", lab.wheel, "--dry-run")
    boot.write_text(before)


def test_the_usb_gadget_and_a_dvxplorers_library_are_set_up_from_a_given_wheel(lab):
    lab.pyeye("config", "glasses", "set", "camera.source", "dvxplorer")
    assert "run `pyeye flash` again" in lab.camera_problem()
    lab.pyeye("flash", *lab.login, "--wheel", lab.wheel, "--usb-gadget")
    assert lab.pi.run("stat -c %a /etc/NetworkManager/system-connections/*") == "600"
    assert "plug it in" in lab.camera_problem()


def test_the_hardened_service_tracks_through_dv_processing(lab):
    drop_in, library = "/run/systemd/system/pyeye.service.d/usb.conf", "/var/lib/libusb_emulator.so"
    shutil.copy(load_emulator(), lab.pi.path(library))
    with UsbBus(lab.pi.path("/srv")) as bus:
        bus.plug_in(EmulatedMicro("1", b"".join(Simulation(seed=1, protocol="pursuit", seconds=1))))
        setting = f"Environment=LD_PRELOAD={library} EMULATED_USB_BUS=/srv/{bus.folder.name}"
        lab.pi.run(f"chown -R pyeye /srv/*; mkdir -p $(dirname {drop_in}); printf '[Service]\\n{setting}' > {drop_in}")
        lab.pi.run("systemctl daemon-reload; systemctl restart pyeye")
        lab.python(PUPIL)
    lab.pi.run(f"rm -r $(dirname {drop_in}); systemctl daemon-reload")


def test_a_source_folder_that_has_changed_is_not_flashed(lab):
    module = lab.source / "pyeye/errors.py"
    module.write_bytes(module.read_bytes() + b"\n")
    assert f"{module} has changed" in lab.pyeye("flash", "glasses", fails=True)
    git(lab.source, "checkout", module)


def test_config_set_applies_without_a_restart_and_keeps_comments(lab):
    invocation = lab.service("InvocationID")
    camera = ["camera.source", "sim", "camera.sensor", "dvs128", "camera.protocol", "interactive"]
    lab.pyeye("config", "glasses", "set", *camera, "stream.listen", "0.0.0.0:7900")
    assert "sim" in lab.pyeye("status", "glasses")
    assert json.loads(lab.pairing.read_text())["address"] == "127.0.0.1:7900"
    assert "# for all clients together" in lab.pyeye("config", "glasses", "get")
    awkward = '-x \'; touch /tmp/typed "$(touch /tmp/typed)" é'
    lab.pyeye("config", "glasses", "set", "battery.supply", awkward)
    assert lab.pyeye("config", "glasses", "get", "battery.supply") == f"{awkward}\n"
    assert lab.pi.run("ls /tmp/typed", check=False) == ""
    assert lab.service("InvocationID") == invocation


def test_gaze_comes_with_the_saved_credentials(lab):
    lab.python(CALIBRATE + GAZE)


def test_a_wrong_token_is_refused(lab):
    lab.pairing.with_stem("stale").write_text(json.dumps(json.loads(lab.pairing.read_text()) | {"token": "wrong"}))
    assert "refused the token" in lab.pyeye("status", "stale", fails=True)
    lab.pairing.with_stem("stale").unlink()


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [("stream.max_clients", "0", "from 1 to 64"), ("stream.listen", "127.0.0.1:2222", "old ones stay")],
)
def test_bad_settings_leave_the_old(lab, key, value, expected):
    before = lab.kept()
    assert expected in lab.pyeye("config", "glasses", "set", key, value, fails=True)
    assert lab.kept() == before
    assert "refused" not in lab.pyeye("status", "glasses")


def test_a_refused_edit_can_be_resumed(lab):
    output = lab.pyeye("config", "glasses", "edit", fails=True, VISUAL="sed -i 's/^max_clients = 8/clients = 5/'")
    draft = Path(output.split()[-1].rstrip("`"))
    lab.pyeye("config", "glasses", "edit", draft, VISUAL="sed -i 's/^clients/max_clients/'")
    assert lab.pyeye("config", "glasses", "get", "stream.max_clients") == "5\n"


def test_the_watchdog_restarts_a_hung_service(lab):
    hung = lab.service("MainPID")
    assert hung != "0"  # to `kill`, that would mean this test run itself
    lab.pi.run(f"kill -STOP {hung}")
    wait_for(lambda: lab.service("MainPID") not in (hung, "0") and lab.service("ActiveState") == "active")
    log = lab.pi.run("journalctl -u pyeye")
    assert "Watchdog timeout" in log
    assert "could not turn the infrared off" not in log
    lab.python(GAZE)


def test_status_and_doctor_show_the_log_of_a_service_that_is_down(lab):
    lab.pi.run("systemctl stop pyeye")
    for command in ("status", "doctor"):
        assert "Stopped pyeye.service" in lab.pyeye(command, "glasses", fails=True)
    lab.pi.run("systemctl start pyeye")


def test_gaze_comes_back_after_a_reboot(lab):
    lab.pi.run("systemctl reboot", check=False)
    lab.pi.wait_until_off()
    lab.pi.boot()
    lab.python(GAZE)


def test_the_service_may_power_off_and_no_more(lab):
    request = (
        "runuser -u pyeye -- busctl call org.freedesktop.login1 /org/freedesktop/login1 org.freedesktop.login1.Manager"
    )
    assert lab.pi.run(f"{request} CanReboot") == 's "no"'
    lab.pi.run("mkdir /run/cell; cd /run/cell; echo 80 > capacity; echo Discharging > status")
    gauge = ["battery.gauge", "power_supply", "battery.supply", "/run/cell", "battery.poll_seconds", "0.2"]
    lab.pyeye("config", "glasses", "set", *gauge)
    lab.pi.run("echo 1 > /run/cell/capacity")
    assert lab.pi.wait_until_off() == 0
    lab.pi.boot()


def test_an_upgrade_keeps_everything_and_two_at_once_run_in_sequence(lab):
    before, command = lab.kept(), ("pyeye", "flash", "glasses", "--wheel", lab.edition("second"))
    outputs = [lab.finish(process) for process in (lab.start(*command), lab.start(*command))]
    assert sorted("nothing changed" in output for output in outputs) == [False, True]
    assert (lab.running_edition(), lab.kept()) == ("second", before)
    assert "dwc2" in lab.pi.path("/boot/firmware/config.txt").read_text()
    lab.python(GAZE)


def test_a_broken_release_is_rolled_back_with_its_credentials(lab):
    before, wheel = lab.kept(), lab.repacked("broken", "pyeye/cli/serve.py", "\nraise RuntimeError('on purpose')\n")
    output = lab.pyeye("flash", "glasses", "--wheel", wheel, "--renew-credentials", fails=True)
    assert "on purpose" in output
    assert "went back to" in output
    assert (lab.running_edition(), lab.kept(), lab.releases()) == ("second", before, 2)
    lab.python(GAZE)


def test_rollback_goes_to_the_release_before(lab):
    lab.pyeye("flash", "glasses", "--rollback")
    assert lab.running_edition() == "None"


def test_a_flash_cut_off_in_its_upload_can_be_run_again(lab):
    before, wheel = lab.service("InvocationID"), lab.edition("third")
    assert "cut off" in lab.pyeye("flash", "glasses", "--wheel", wheel, fails=True, CUT_AFTER="5000000")
    assert (lab.service("InvocationID"), lab.releases()) == (before, 2)
    lab.pyeye("flash", "glasses", "--wheel", wheel)
    assert (lab.running_edition(), lab.releases()) == ("third", 2)


def test_a_switch_is_checked_and_undone_even_if_ssh_drops(lab):
    wheel = lab.repacked("dying", "pyeye/headset/systemd.py", "\nNotifier.watchdog = lambda _: None\n")
    invocation = lab.service("InvocationID")
    with lab.start("pyeye", "flash", "glasses", "--wheel", wheel) as process:
        assert any(line.startswith("Switching") for line in process.stdout)
        lab.pi.run("loginctl kill-user --signal=KILL pi")
        os.killpg(process.pid, signal.SIGKILL)
    lab.pi.run("flock /run/pyeye-flash.lock true")
    assert lab.service("InvocationID") != invocation
    assert (lab.running_edition(), lab.releases()) == ("third", 2)
    lab.python(GAZE)


def test_a_second_host_shares_the_credentials_until_they_are_renewed(lab):
    second = {"XDG_CONFIG_HOME": str(lab.folder / "second host")}
    lab.pi.write("/etc/sudoers.d/pi", "pi ALL=(ALL) NOPASSWD: ALL\n", 0o440)
    flash = ["flash", *lab.login, "--wheel", lab.edition("third"), "--name", "left-lab"]
    assert "nothing changed" in lab.pyeye(*flash, password="", **second)
    lab.pyeye("status", "glasses")
    lab.pyeye(*flash, "--renew-credentials", password="", **second)
    lab.pyeye("status", "left-lab", **second)
    assert "paired certificate" in lab.pyeye("status", "glasses", fails=True)


def test_the_users_libcaer_is_taken_only_if_it_loads(lab):
    output = lab.pyeye("flash", "glasses", "--wheel", lab.edition("third"), "--libcaer", "/bin/true", fails=True)
    assert "cannot load that libcaer" in output
    library = lab.folder / "stand-in.so"
    subprocess.run(["cc", "-shared", "-xc", "-", "-o", library], input=b"void caerDeviceOpen(void) {}", check=True)
    output = lab.pyeye("flash", "glasses", "--wheel", lab.edition("fourth"), "--libcaer", library, fails=True)
    assert "undefined symbol" in output
    assert "Uploading" not in output
    functions = b"void caerDeviceOpen() {} void caerDeviceConfigGet64() {} void caerDavisROIConfigure() {}"
    subprocess.run(["cc", "-shared", "-xc", "-", "-o", library], input=functions, check=True)
    lab.pyeye("flash", "glasses", "--wheel", lab.edition("third"), "--libcaer", library)
    lab.pyeye("config", "glasses", "set", "camera.source", "davis")
    assert lab.pi.path("/opt/pyeye/lib/libcaer.so.3").read_bytes() == library.read_bytes()
    assert "nothing changed" in lab.pyeye("flash", "glasses", "--wheel", lab.edition("third"))


@pytest.mark.parametrize(
    ("path", "cause"), [("/opt/none.so", "No such file"), ("/home/pi/caer.so", "cannot see /home")]
)
def test_a_configured_libcaer_that_the_service_cannot_load_stops_the_flash(lab, path, cause):
    lab.pi.run("cp /opt/pyeye/lib/libcaer.so.3 /home/pi/caer.so")
    config = lab.pi.path("/etc/pyeye/config.toml")
    text = config.read_text()
    config.write_text(with_value(text, "camera.library", path))
    before = lab.files()
    output = lab.pyeye("flash", "glasses", fails=True)
    assert cause in output
    assert "Building" not in output
    assert lab.files() == before
    config.write_text(text)


def test_uninstall_leaves_only_the_users_data_and_purge_removes_that_too(lab):
    data = lab.files("/var/lib/pyeye /etc/pyeye/config.toml")
    lab.pyeye("flash", "glasses", "--uninstall")
    assert (lab.service("LoadState"), lab.service("ActiveState")) == ("not-found", "inactive")
    left = [path for path in [*board.system_files(True), "/opt/pyeye"] if lab.pi.path(path).exists()]
    assert {path: lab.pi.path(path).read_text() for path in left} == {"etc/default/cpu_governor": GOVERNOR_FILE}
    assert lab.pi.path("/boot/firmware/config.txt").read_text() == BOOT_CONFIG
    assert (lab.files("/var/lib/pyeye /etc/pyeye"), lab.pairing.exists()) == (data, False)
    lab.pyeye("flash", *lab.login, "--uninstall", "--purge")
    assert lab.pi.run("find /etc /opt /usr /var/lib -name '*pyeye*'; grep -h pyeye /etc/passwd /etc/group; true") == ""


def test_an_earlier_release_flashes_with_its_own_code(lab):
    if subprocess.run(["git", "cat-file", "-e", EARLIER_RELEASE], cwd=ROOT).returncode:
        pytest.skip("the checkout lacks the earlier release's commit")
    folder, pip = lab.folder / "earlier", [lab.programs / "pip", "--quiet"]
    requirement = f"git+{ROOT.as_uri()}@{git(ROOT, 'rev-parse', EARLIER_RELEASE).strip()}"
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, requirement], env=lab.online, check=True)
    (wheel,) = folder.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", folder / "site", wheel], env=lab.online, check=True)
    lab.pyeye("flash", *lab.login, "--wheel", wheel, "--camera", "edvs", PYTHONPATH=str(folder / "site"))
    assert lab.governor() == "ondemand"


def test_the_manuals_install_from_git_flashes_the_commit_that_was_installed(lab):
    programs = lab.folder / "from git/bin"
    url = lab.repository.as_uri().replace("file://", "file://localhost")  # pip 23 refuses a URL without a host
    command = [word.replace("URL", url) for word in manual_command("try.md", r"pip install '[^']*git\+URL'")]
    lab.install(programs, command, lab.folder)
    (lab.repository / "pyeye/__init__.py").write_text("EDITION = 'later'\n")
    git(lab.repository, "commit", "--all", "--message=Move on")
    if (config := lab.pi.path("/etc/pyeye/config.toml")).exists():
        config.write_text(with_value(config.read_text(), "camera.source", "davis"))
    lab.pyeye("flash", *lab.login, programs=programs)
    assert (lab.running_edition(), lab.governor()) == ("None", "performance")
    assert "plug it in, close other programs" in lab.camera_problem(programs=programs)  # libcaer's words


def test_that_upgrade_of_the_earlier_release_can_be_undone_and_redone(lab):
    if not (lab.folder / "earlier").exists():
        pytest.skip("the earlier release was not flashed")
    before = lab.kept()
    for governor in ("ondemand", "performance"):
        lab.pyeye("flash", "glasses", "--rollback")
        assert (lab.governor(), lab.kept()) == (governor, before)
        assert "davis" in lab.pyeye("status", "glasses")
