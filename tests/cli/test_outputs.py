"""Which existing files a command may replace."""

import pytest

from pyeye.cli.outputs import check_output
from pyeye.errors import InputError


def touch(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    return path


@pytest.mark.parametrize("name", ["user1/0/events.aerdat", "user1/0/frames/1_0_0_s_5.png", "user1.targets.json"])
def test_not_even_force_replaces_a_part_of_a_recordings_folder(tmp_path, name):
    touch(tmp_path / "user1/0/events.aerdat")
    with pytest.raises(InputError, match="part of the recording"):
        check_output(touch(tmp_path / name), True, tmp_path / "user1")


def test_a_result_kept_in_a_recordings_folder_needs_only_force(tmp_path):
    result = touch(tmp_path / "user1/0/me.json")
    check_output(result, True, tmp_path / "user1")
    with pytest.raises(InputError, match="--force"):
        check_output(result, False, tmp_path / "user1")
