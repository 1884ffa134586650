"""What would stop a flash from Windows or macOS, as far as Linux can show it."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from pyeye.host.flashing import board, ssh

ROOT = Path(__file__).parents[3]


def test_the_repository_has_no_links_and_no_names_that_differ_only_in_case():
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    entries = subprocess.check_output(["git", "ls-files", "--stage"], cwd=ROOT, text=True).splitlines()
    assert [entry for entry in entries if entry.startswith("120000")] == []
    assert len({entry.partition("\t")[2].lower() for entry in entries}) == len(entries)


def test_the_hosts_line_ends_and_hidden_files_do_not_reach_the_headset(tmp_path, monkeypatch):
    def made():
        return board.system_files(True), board.boot_lines(True), board.first_config("pi4", "edvs")

    expected, files = made(), shutil.copytree(board.FILES, tmp_path / "files")
    for path in filter(Path.is_file, files.rglob("*")):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    (files / "system/etc/.DS_Store").write_text("Finder's")
    monkeypatch.setattr(board, "FILES", files)
    assert made() == expected


def test_flashing_imports_nothing_that_windows_lacks():
    code = """
import runpy, signal, sys
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"]))
del signal.SIGHUP
import pyeye.cli.config, pyeye.cli.flash, pyeye.host.flashing.flash
runpy.run_path("board/build-wheel")
"""
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


@pytest.mark.parametrize(
    ("platform", "folder", "shared"), [("darwin", 49, True), ("darwin", 80, False), ("win32", 20, False)]
)
def test_a_login_is_shared_only_where_ssh_can(platform, folder, shared, monkeypatch):
    commands = []

    def run(command, **_):
        commands.append(command)
        return SimpleNamespace(returncode=0)

    temporary = SimpleNamespace(name=f"/{'t' * (folder - 2)}/pyeye-12345678", cleanup=lambda: None)
    monkeypatch.setattr(ssh.tempfile, "TemporaryDirectory", lambda **_: temporary)
    monkeypatch.setattr(ssh.subprocess, "run", run)
    monkeypatch.setattr(ssh, "sys", SimpleNamespace(platform=platform))
    with ssh.Remote("pi@localhost", (), None):
        assert ("-oControlMaster=auto" in commands[0], "-oControlPath=none" in commands[0]) == (shared, not shared)


def test_a_closed_pipe_is_ignored_so_that_the_error_from_ssh_is_reported():
    def failing(number):
        def write(_):
            raise OSError(number, os.strerror(number))

        return SimpleNamespace(write=write)

    for number in (errno.EPIPE, errno.EINVAL):
        ssh._send(failing(number), [b"request"])
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        ssh._send(failing(errno.EIO), [b"request"])


def test_a_host_without_rust_gets_advice_to_install_it(tmp_path):
    environment = {**os.environ, "PATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    command = [sys.executable, ROOT / "board/build-wheel", tmp_path / "out"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert line.endswith("install Rust with rustup")
