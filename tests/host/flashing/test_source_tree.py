"""Finding the source after each kind of install. tests/system/test_flash.py does it with the real pip."""

import json
import shutil
import subprocess

import pytest

from pyeye.errors import InputError
from pyeye.host.flashing.source_tree import find_source_tree

UNIT = "host/flashing/files/systemd/pyeye.service"


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    folder = tmp_path / "José's 100% source"
    for name in ("board/build-wheel", "pyeye/__init__.py", f"pyeye/{UNIT}"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("first")
    return folder


@pytest.fixture
def install(source, tmp_path):
    def make(**origin):
        package = shutil.copytree(source / "pyeye", tmp_path / "site/pyeye")
        (package / "_native.abi3.so").write_text("built")
        record = tmp_path / "site/pyeye_glasses-1.0.dist-info"
        record.mkdir()
        if origin:
            (record / "direct_url.json").write_text(json.dumps(origin))
        return package

    return make


def commit(folder):
    git = ["git", "-C", folder, "-c", "user.name=Test", "-c", "user.email=test@localhost"]
    for arguments in (["init"], ["add", "--all"], ["commit", "--no-gpg-sign", "--message=Change"]):
        subprocess.run([*git, *arguments], check=True, capture_output=True)
    return subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()


def test_an_editable_install_is_its_own_source(source):
    assert find_source_tree(source / "pyeye") == source


def test_an_install_from_a_folder_finds_it(source, install):
    assert find_source_tree(install(url=source.as_uri(), dir_info={})) == source


def test_a_folder_that_has_moved_is_named(source, install):
    package = install(url=source.as_uri(), dir_info={})
    source.rename(source.with_name("elsewhere"))
    with pytest.raises(InputError, match=r"100% source, which has been moved or deleted; run `pip install"):
        find_source_tree(package)


@pytest.mark.parametrize("name", ["__init__.py", UNIT])
@pytest.mark.parametrize("change", [lambda path: path.write_text("second"), lambda path: path.unlink()])
def test_a_folder_that_has_changed_is_not_mixed_with_the_install(source, install, name, change):
    package = install(url=source.as_uri(), dir_info={})
    change(source / "pyeye" / name)
    with pytest.raises(InputError, match=rf"{name.rpartition('/')[2]} has changed since .*; run `pip install"):
        find_source_tree(package)


@pytest.mark.parametrize("origin", [{}, {"url": "file:///pyeye_glasses.whl", "archive_info": {}}, {"url": 1}])
def test_an_install_without_a_source_gets_a_remedy(install, origin):
    with pytest.raises(InputError, match="source folder, or give --wheel FILE"):
        find_source_tree(install(**origin))


def test_an_install_from_git_gets_its_own_commit_and_keeps_it(source, install):
    package = install(url=source.as_uri(), vcs_info={"vcs": "git", "commit_id": commit(source)})
    (source / "pyeye/__init__.py").write_text("second")
    commit(source)
    checkout = find_source_tree(package)
    assert (checkout / "pyeye/__init__.py").read_text() == "first"

    source.rename(source.with_name("out of reach"))
    (checkout / "pyeye/__init__.py").write_text("damaged")
    assert (find_source_tree(package) / "pyeye/__init__.py").read_text() == "first"


def test_a_project_in_a_subdirectory_of_a_repository_is_found(source, install, tmp_path):
    repository = tmp_path / "repository"
    shutil.copytree(source, repository / "eye")
    revision = {"vcs": "git", "commit_id": commit(repository)}
    package = install(url=repository.as_uri(), vcs_info=revision, subdirectory="eye")
    assert (find_source_tree(package) / "board/build-wheel").is_file()


def test_a_commit_that_cannot_be_fetched_is_named(source, install):
    commit(source)
    with pytest.raises(InputError, match=r"commit 1111111111 cannot be fetched from file:.*--wheel FILE"):
        find_source_tree(install(url=source.as_uri(), vcs_info={"vcs": "git", "commit_id": "1" * 40}))
