"""Names the formats that pyeye does not read, by their first bytes, and says how to convert each."""

import re
from pathlib import Path

from pyeye.errors import InputError
from pyeye.recordings.unpacking import find_encoding

_MAX_CONTROL_BYTES = 8
_AS_CSV = "save it as CSV"
_UNPACK = "unpack it first"
_FROM_ROS = "read its messages with the rosbags package, and save their columns as CSV"
_TO_EVENTS = "turn it into events with v2e"

# A pattern for the first bytes, the format's name, and the remedy.
_FORMATS = (
    (
        rb"MATLAB \d",
        "a MATLAB .mat file",
        f"{_AS_CSV} with MATLAB's writematrix, or scipy.io.loadmat and numpy.savetxt",
    ),
    (rb"#ROSBAG V", "a ROS 1 bag", _FROM_ROS),
    (rb"\x89MCAP", "an MCAP file, such as a ROS 2 bag", _FROM_ROS),
    (rb"SQLite format 3", "an SQLite database", f"{_AS_CSV}; a ROS 2 bag can be read with the rosbags package"),
    (rb"Event Stream[\x00-\x09]", "an Event Stream (.es) file", "convert it to AEDAT 4 or CSV with faery"),
    (rb"PAR1[^ -~]", "a Parquet file", f"{_AS_CSV} with pandas.read_parquet and to_csv"),
    (rb"ARROW1\0", "an Arrow or Feather file", f"{_AS_CSV} with pandas.read_feather and to_csv"),
    (rb"\xff{4}.{1,4096}pyeye-gaze", "a gzipped gaze recording", _UNPACK),
    (rb"\x80[\x02-\x05][\x95\]}(c]", "a Python pickle", "load it in Python, and save its columns with numpy.savetxt"),
    (rb"PK\x03\x04.{26}[ -~]*/data\.pkl", "a PyTorch file", "torch.load it, and save its columns with numpy.savetxt"),
    (rb"PK\x03\x04.{26}(?:\[Content_Types]|_rels/|docProps/|xl/|mimetype)", "a spreadsheet or a document", _AS_CSV),
    (rb"\xd0\xcf\x11\xe0", "an Excel .xls workbook or another Office file", _AS_CSV),
    (rb"SR_RESEARCH", "an EyeLink EDF file", f"convert it with edf2asc, read that with pymovements, and {_AS_CSV}"),
    (rb"\*\* CONVERTED ", "an EyeLink ASC file", f"read it with pymovements or MNE, and {_AS_CSV}"),
    # The next two come here only when gaze or labels are wanted.
    (rb"#!AER-DAT|(?:% [^\n]*\n)+[^\n]*\0", "a camera's recording", "`pyeye track` makes samples from it"),
    (rb"\x89HDF|\x93NUMPY|PK\x03\x04.{26}[ -~]+\.npy", "a file of arrays", f"{_AS_CSV}, or track it if it has events"),
    (rb"PK\x03\x04", "a zip archive", _UNPACK),
    (rb"BZh[1-9]1AY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ\0", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"\0...ftyp|RIFF....AVI |\x1a\x45\xdf\xa3", "a video", _TO_EVENTS),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", "name a data set's folder, or a file of events"),
)


def refuse_unless_text(path: Path, head: bytes) -> None:
    """`head` is the start of the file's content."""
    for pattern, name, remedy in _FORMATS:
        if re.match(pattern, head, re.S):
            raise InputError(f"{path} is {name}, which is not read here; {remedy}")
    text = head[:512].rstrip(b"\0").decode(find_encoding(head), "replace")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > _MAX_CONTROL_BYTES:
        raise InputError(f"{path} is a binary file of no known format; {_AS_CSV} with the program that wrote it")
