"""Downloading raw recordings from a simulated headset."""

import numpy as np
import pytest
from served import SMALL

from pyeye.wire.control import RAW_PIECE_BYTES, DeleteRaw

CONTENT = np.random.default_rng(0).integers(0, 4, 3 * RAW_PIECE_BYTES + 5, np.uint8).tobytes()


@pytest.fixture
def served(serve):
    served = serve(SMALL)
    (served.folder / "state/raw").mkdir(parents=True)
    (served.folder / "state/raw/a.aedat").write_bytes(CONTENT)
    return served


def interrupt(done, size):
    raise KeyboardInterrupt


def test_a_fetch_resumes_after_an_interruption_and_a_restart(served, tmp_path):
    path, steps = tmp_path / "copy", []

    def restart_once(done, size):
        steps.append(done)
        if len(steps) == 1:
            served.stop()
            served.start()

    with served.connect(samples=False) as headset:
        with pytest.raises(KeyboardInterrupt):
            headset.fetch_raw("a.aedat", path, delete=True, progress=interrupt)
        assert not path.exists()
        assert headset.list_raw() == [{"name": "a.aedat", "bytes": len(CONTENT), "running": False}]
        headset.fetch_raw("a.aedat", path, delete=True, progress=restart_once)
        assert headset.list_raw() == []
    assert steps == [2 * RAW_PIECE_BYTES, 3 * RAW_PIECE_BYTES, len(CONTENT)]
    assert path.read_bytes() == CONTENT


def test_a_damaged_part_is_fetched_again_and_nothing_is_replaced(served, tmp_path):
    path = tmp_path / "copy"
    with served.connect(samples=False) as headset:
        with pytest.raises(KeyboardInterrupt):
            headset.fetch_raw("a.aedat", path, progress=interrupt)
        next(tmp_path.glob("*.partial")).write_bytes(b"wrong")
        headset.fetch_raw("a.aedat", path)
        with pytest.raises(ValueError, match="exists"):
            headset.fetch_raw("a.aedat", path)
    assert path.read_bytes() == CONTENT


def test_only_finished_recordings_in_the_raw_folder_can_be_named(served, tmp_path):
    (outside := served.folder / "state/b.aedat").write_text("not a recording")
    (served.folder / "state/raw/link.aedat").symlink_to(outside)
    with served.connect(samples=False) as headset:
        for name in "../b.aedat", str(outside), "link.aedat", "", headset.start_raw():
            with pytest.raises(ValueError, match=r"no raw recording|still being recorded"):
                headset.fetch_raw(name, tmp_path / "copy")
            with pytest.raises(ValueError, match=r"no raw recording|still being recorded"):
                headset._request(DeleteRaw(name))
    assert outside.exists()
    assert not list(tmp_path.glob("copy*"))
