"""Records all the cameras' packets to an AEDAT 3.1 file. Only its own thread writes to the disk."""

import errno
import os
import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO
from weakref import WeakKeyDictionary

from pyeye.errors import InputError, cause_of
from pyeye.headset.cameras import Cameras
from pyeye.recordings.aedat3_writer import Writer
from pyeye.wire.status import RawRecordingStatus

WRITE_EVERY_S = 0.05  # the most that a killed service loses
SYNC_EVERY_S = 2.0  # about the most that a power cut loses
_FULL = "the disk is nearly full; copy recordings off the headset and delete them there"

_latest: "WeakKeyDictionary[Cameras, RawRecorder]" = WeakKeyDictionary()


class RawRecorder:
    """Runs from construction until `stop`, or until less than `keep_free_bytes` would be left on the disk."""

    def __init__(self, cameras: Cameras, path: str | os.PathLike[str], keep_free_bytes: int) -> None:
        self._path, self._keep_free_bytes = Path(path), keep_free_bytes
        if (other := _latest.get(cameras)) and other.status().running:
            raise InputError(f"{other.status().name} is being recorded; stop that first")
        self._sizes = {eye: size for eye in cameras.eyes if (size := cameras.size(eye))}
        if not self._sizes:
            raise InputError("there is no camera to record; `pyeye doctor` says why")
        try:
            if not self._has_room(0):
                raise InputError(_FULL)
            file = self._path.open("xb")
        except FileExistsError:
            raise InputError(f"{self._path.name} exists already; choose another name") from None
        except OSError as error:
            raise InputError(self._explain(error)) from None
        self._channels = {eye: cameras.channel(eye) for eye in self._sizes}
        self._reoriented = cameras.is_reoriented
        self._bytes = self._dropped = 0
        self._problem: str | None = None
        self._stopping = threading.Event()
        for channel in self._channels.values():
            channel.enable_packets(True)
        self._thread = threading.Thread(target=self._record, args=(file,), name="pyeye-recording", daemon=True)
        self._thread.start()
        _latest[cameras] = self

    def stop(self) -> None:
        """Returns when all is on the disk."""
        self._stopping.set()
        self._thread.join()

    def status(self) -> RawRecordingStatus:
        running = self._thread.is_alive()
        return RawRecordingStatus(
            name=self._path.name,
            bytes=self._bytes,
            running=running,
            packets_dropped=self._dropped,
            problem=self._problem,
        )

    def _has_room(self, more_bytes: int) -> bool:
        return shutil.disk_usage(self._path.parent).free - more_bytes > self._keep_free_bytes

    def _explain(self, error: OSError) -> str:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            return _FULL
        return f"{self._path} cannot be written ({cause_of(error)}); check the disk and the folder"

    def _record(self, file: BinaryIO) -> None:
        try:
            with file:
                self._write(file)
        except OSError as error:
            self._problem = self._explain(error)
        finally:
            for channel in self._channels.values():
                channel.enable_packets(False)
                channel.take_packets()
        try:
            self._finalise()
        except OSError as error:
            self._problem = self._problem or self._explain(error)

    def _write(self, file: BinaryIO) -> None:
        writer = Writer(file, self._sizes, self._reoriented)
        self._bytes, synced, last = file.tell(), time.monotonic(), False
        while not last:
            last = self._stopping.wait(WRITE_EVERY_S)
            for eye, channel in self._channels.items():
                packets, dropped = channel.take_packets()
                self._dropped += dropped
                if not self._has_room(len(packets)):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                writer.write(eye, packets)
                self._bytes = file.tell()
            if time.monotonic() - synced >= SYNC_EVERY_S:
                os.fsync(file.fileno())
                synced = time.monotonic()

    def _finalise(self) -> None:
        """Truncates a partly written packet, and syncs the file and its folder to survive a power cut."""
        if not self._bytes:
            self._path.unlink()
            return
        with self._path.open("r+b") as file:
            file.truncate(self._bytes)
            os.fsync(file.fileno())
        # Not every system can open or sync a folder.
        with suppress(OSError):
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
