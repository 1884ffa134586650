"""The versions of JSON documents, and the user's folders."""

import msgspec
import pytest
from platformdirs.macos import MacOS

from pyeye.errors import InputError
from pyeye.storage import load_document, user_folder


class Note(msgspec.Struct):
    text: str


def load(tmp_path, version):
    (tmp_path / "note").write_text(f'{{"format": "pyeye-note", "version": {version}, "text": "kept"}}')
    return load_document(tmp_path / "note", "note", 1, Note)


@pytest.mark.parametrize("version", ["1", "1.0", "1e0"])
def test_a_whole_version_is_read_however_it_is_spelled(tmp_path, version):
    assert load(tmp_path, version) == Note("kept")


@pytest.mark.parametrize("version", ["1.5", "0", '"1"', "true", "null", "[1]"])
def test_any_other_version_is_named(tmp_path, version):
    with pytest.raises(InputError, match='"version" must be a whole number'):
        load(tmp_path, version)


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    with pytest.raises(InputError, match="upgrade pyeye"):
        load(tmp_path, "2.0")


def test_another_system_uses_its_own_folder_unless_an_earlier_release_made_one(tmp_path, monkeypatch):
    monkeypatch.setattr("pyeye.storage.PlatformDirs", MacOS)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CONFIG_HOME")
    assert user_folder("config") == tmp_path / "Library/Application Support/pyeye"
    (tmp_path / ".config/pyeye").mkdir(parents=True)
    assert user_folder("config") == tmp_path / ".config/pyeye"
