"""Writing and reading gaze recordings, including truncated files and those of other releases."""

import numpy as np
import polars
import pyarrow
import pytest
from gaze_files import GAP, TEXTS, calibration, make_recording, make_samples

import pyeye
from pyeye.host.gaze_files.schema import batch_of
from pyeye.host.gaze_files.writer import StreamWriter


def test_everything_reads_back(tmp_path):
    recording = pyeye.read_gaze(make_recording(tmp_path / "a", (0, 1)))
    assert recording.samples.tobytes() == make_samples((0, 1)).tobytes()
    assert [marker.text for marker in recording.markers] == TEXTS
    assert recording.gaps == [(*GAP, "disconnected", None)]
    assert recording.calibration == calibration(pyeye.Eye.RIGHT)


@pytest.mark.parametrize("written", [0, 1, 8, 500, 10**6])
def test_plain_readers_open_a_file_whose_writer_died_in_a_write(tmp_path, written):
    path, batch = tmp_path / "a", batch_of(make_samples(count=100), [])
    writer = StreamWriter(path, force=False)
    writer.append(batch)
    write = writer._write

    def die(at, content):
        write(at, content[:written])
        raise SystemExit

    writer._write = die
    with pytest.raises(SystemExit):
        writer.append(batch)
    writer.close()
    tables = pyarrow.ipc.open_stream(path).read_pandas(), polars.read_ipc_stream(path), pyeye.read_gaze(path).samples
    assert [len(table) for table in tables] == [len(batch)] * 3


def test_a_cut_off_copy_gives_its_whole_batches(tmp_path):
    path, samples = make_recording(tmp_path / "a"), make_samples()
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.warns(UserWarning, match="cut off"):
        assert pyeye.read_gaze(path).samples.tobytes() == np.concatenate(np.array_split(samples, 8)[:7]).tobytes()


def rewritten(folder, change):
    table = change(pyarrow.ipc.open_stream(make_recording(folder / "a")).read_all())
    with pyarrow.ipc.new_stream(folder / "b", table.schema) as stream:
        stream.write_table(table)
    return folder / "b"


def test_another_releases_fields_may_be_fewer_or_more(tmp_path):
    path = rewritten(tmp_path, lambda table: table.drop_columns("gaze_y").append_column("later", table["t"]))
    samples = pyeye.read_gaze(path).samples
    assert np.isnan(samples["gaze_y"]).all()
    np.testing.assert_array_equal(samples["gaze_x"], make_samples()["gaze_x"])


@pytest.mark.parametrize(
    ("metadata", "message"), [({"format": "pyeye-gaze", "version": "2"}, "upgrade"), ({}, "not a gaze recording")]
)
def test_a_newer_or_foreign_stream_is_refused(tmp_path, metadata, message):
    with pytest.raises(ValueError, match=message):
        pyeye.read_gaze(rewritten(tmp_path, lambda table: table.replace_schema_metadata(metadata)))
