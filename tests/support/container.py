"""A stand-in for a Pi: Debian with a real systemd and sshd, booted in a container that has only loopback.

Its user `pi` needs a password for sudo. It has no pip, no ensurepip and no compiler.
"""

import hashlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SUITE = os.environ.get("PYEYE_TEST_SUITE", "bookworm")
PACKAGES = "systemd,systemd-sysv,systemd-container,dbus,udev,polkitd,openssh-server,python3,sudo,libatomic1"
# These would affect the host, or need a network.
MASKED = [
    *(f"systemd-{name}.service" for name in ("sysctl", "binfmt", "modules-load", "udevd", "udev-trigger")),
    *(f"{name}.timer" for name in ("apt-daily", "apt-daily-upgrade", "fstrim", "e2scrub_all")),
    "e2scrub_reap.service",
    "modprobe@.service",
]
PASSWORD = "it's a $ecret"
BOOT_CONFIG = "dtparam=audio=on\n[cm4]\notg_mode=1\n"
GOVERNOR_FILE = '# CPU_DEFAULT_GOVERNOR="ondemand"\n'  # raspi-config's has nothing but comments


def own_cgroup():
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    mount = next((Path(fields[1]) for fields in mounts if fields[2] == "cgroup2"), None)
    return mount and mount / Path("/proc/self/cgroup").read_text().partition("0::/")[2].strip()


def skip_reason():
    if sys.platform != "linux" or os.geteuid() != 0:
        return "booting a container needs root on Linux"
    if missing := [name for name in ("mmdebstrap", "ssh", "unshare", "nsenter") if not shutil.which(name)]:
        return f"booting a container needs {', '.join(missing)}"
    if not (cgroup := own_cgroup()) or not os.access(cgroup, os.W_OK):
        return "booting a container needs a writable cgroup2 file system"
    if subprocess.run(["unshare", "--mount", "--net", "--pid", "--fork", "true"], capture_output=True).returncode:
        return "booting a container needs the right to make namespaces"
    return None


def cached_system():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pyeye"
    archive = cache / f"{SUITE}-{hashlib.sha256(PACKAGES.encode()).hexdigest()[:8]}.tar"
    if not archive.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as folder:
            partial = Path(folder, "system.tar")
            subprocess.run(["mmdebstrap", "--variant=apt", f"--include={PACKAGES}", SUITE, partial], check=True)
            partial.replace(archive)
    return archive


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return result


class Container:
    """`folder`/bin/ssh is the system's, with a config in which the container is `lab-pi`, and the manual's
    `glasses.local` with its port and key.

    With $CUT_AFTER set, it passes on only that many bytes of its input.
    """

    def __init__(self, folder):
        self.folder, self.root, self._process = folder, folder / "root", None
        self.root.mkdir(mode=0o755)
        subprocess.run(["tar", "--numeric-owner", "-xf", cached_system(), "-C", self.root], check=True)
        for key in (folder / "key", folder / "host_key"):
            subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
        self.write("/etc/ssh/test_key", (folder / "host_key").read_text(), 0o600)
        self.write("/etc/ssh/authorized", (folder / "key.pub").read_text())
        self.write(
            "/etc/ssh/sshd_config.d/test.conf",
            "ListenAddress 127.0.0.1:2222\nHostKey /etc/ssh/test_key\nAuthorizedKeysFile /etc/ssh/authorized\n",
        )
        self.write("/etc/systemd/logind.conf.d/test.conf", "[Login]\nKillUserProcesses=yes\n")
        self.write("/etc/hosts", "127.0.0.1 localhost pi\n")
        self.write("/etc/hostname", "pi\n")
        self.write("/boot/firmware/config.txt", BOOT_CONFIG)
        self.write("/etc/default/cpu_governor", GOVERNOR_FILE)
        for unit in MASKED:
            self.path(f"/etc/systemd/system/{unit}").symlink_to("/dev/null")
        (folder / "known_hosts").write_text(f"[127.0.0.1]:2222 {(folder / 'host_key.pub').read_text()}")
        (folder / "ssh_config").write_text(
            f"Host glasses.local\nPort 2222\nIdentityFile {folder}/key\nHost lab-pi\nUser pi\n"
            "Host *\nHostName 127.0.0.1\nBatchMode yes\nRequestTTY force\nIdentitiesOnly yes\n"
            f"UserKnownHostsFile {folder}/known_hosts\n"
        )
        ssh = shlex.join([shutil.which("ssh"), "-F", str(folder / "ssh_config")])
        (folder / "bin").mkdir()
        (folder / "bin/ssh").write_text(
            f'#!/bin/bash\n[ -z "$CUT_AFTER" ] || exec < <(stdbuf -o0 head -c "$CUT_AFTER")\nexec {ssh} "$@"\n'
        )
        (folder / "bin/ssh").chmod(0o755)

    def path(self, name):
        return self.root / name.removeprefix("/")

    def write(self, name, text, mode=0o644):
        self.path(name).parent.mkdir(parents=True, exist_ok=True)
        self.path(name).write_text(text)
        self.path(name).chmod(mode)

    def boot(self):
        self._cgroup = Path(tempfile.mkdtemp(prefix="pyeye-test-", dir=own_cgroup()))
        self._cgroup.chmod(0o755)
        # The container's own nspawn, on its own libraries, so that the host needs none.
        libraries = next(self.root.glob("usr/lib/*-linux-gnu"))
        nspawn = [
            *(next(libraries.glob("ld-linux*")), "--library-path", f"{libraries}/systemd:{libraries}"),
            *(self.path("/usr/bin/systemd-nspawn"), "--quiet", "--directory", self.root, "--boot", "--register=no"),
            *("--keep-unit", "--private-network", "--link-journal=no", "--resolv-conf=off", "--console=pipe"),
        ]
        inside = 'mount -t tmpfs tmpfs /run && mount -t cgroup2 none /sys/fs/cgroup && exec "$@"'
        unshare = ["unshare", "--mount", "--cgroup", "--pid", "--fork", "--mount-proc", "--kill-child"]
        join = ["sh", "-c", 'echo $$ > "$0/cgroup.procs" && exec "$@"', self._cgroup]
        self._process = subprocess.Popen([*join, *unshare, "sh", "-c", inside, "sh", *nspawn], stdin=subprocess.DEVNULL)
        self._init = wait_for(self._find_init)
        wait_for(lambda: self.run("systemctl is-active multi-user.target ssh", check=False) == "active\nactive")
        self.run(f"id pi || useradd -m -G sudo,adm pi && echo {shlex.quote(f'pi:{PASSWORD}')} | chpasswd")

    def _find_init(self):
        assert self._process.poll() is None, "the container did not boot"
        members = (pid for path in self._cgroup.glob("**/init.scope/cgroup.procs") for pid in path.read_text().split())
        return next((int(pid) for pid in members), None)

    def wait_until_off(self):
        status = self._process.wait(60)
        self.stop()
        return status

    def stop(self):
        if self._process is None:
            return
        self._process.send_signal(signal.SIGKILL)
        self._process.wait()
        self._process = None
        wait_for(lambda: "populated 0" in (self._cgroup / "cgroup.events").read_text())
        for folder, _, _ in os.walk(self._cgroup, topdown=False):
            Path(folder).rmdir()

    def run(self, script, check=True):
        """As root inside."""
        command = ["nsenter", "-t", str(self._init), "--all", "env", "-i", "PATH=/usr/local/bin:/usr/sbin:/usr/bin"]
        result = subprocess.run([*command, "sh", "-c", script], input="", capture_output=True, text=True, timeout=120)
        assert not (check and result.returncode), result.stderr
        return result.stdout.strip()

    def on_its_network(self, *command):
        """A host's command, for which 127.0.0.1 is the container."""
        return ["nsenter", "-t", str(self._init), "--net", *map(str, command)]
