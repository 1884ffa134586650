"""Lists, sends, checks and deletes finished raw recordings. The disk is touched only off the event loop."""

import asyncio
import hashlib
import zlib
from collections.abc import Callable
from pathlib import Path

from pyeye.errors import InputError
from pyeye.headset.stream.outbox import Outbox
from pyeye.wire import control

MAX_LISTED = 50  # so that the list fits a small budget
HASH_STEP_BYTES = 4 << 20  # a cancelled check stops after one step


class RawFiles:
    """`running` is the name of the recording that is still being written."""

    def __init__(self, folder: Path, running: str | None, pump: Callable[[], None]) -> None:
        self._folder, self._running, self._pump = folder, running, pump

    async def answer(self, request: control.RawFileRequest, client: Outbox) -> object:
        if isinstance(request, control.ListRaw):
            return await asyncio.to_thread(self._list)
        path = await asyncio.to_thread(self._find, request.name)
        match request:
            case control.ReadRaw():
                count, size, compressed = await asyncio.to_thread(_read_compressed, path, request.offset)
                sent = asyncio.Event()
                client.raw.append((request.id, compressed, sent.set))
                self._pump()
                await sent.wait()
                return {"bytes": count, "size": size}
            case control.CheckRaw():
                digest = hashlib.sha256()
                with path.open("rb") as file:
                    while step := await asyncio.to_thread(file.read, HASH_STEP_BYTES):
                        await asyncio.to_thread(digest.update, step)
                return digest.hexdigest()
            case control.DeleteRaw():
                await asyncio.to_thread(path.unlink)
                return None

    def _paths(self) -> list[Path]:
        return sorted(path for path in self._folder.glob("*.aedat") if path.is_file() and not path.is_symlink())

    def _list(self) -> list[dict[str, object]]:
        return [
            {"name": path.name, "bytes": path.stat().st_size, "running": path.name == self._running}
            for path in self._paths()[-MAX_LISTED:]
        ]

    def _find(self, name: str) -> Path:
        """The name is only compared with the folder's entries, which prevents path traversal."""
        if name == self._running:
            raise InputError(f"{name} is still being recorded; stop that first")
        paths = {path.name: path for path in self._paths()}
        if name not in paths:
            raise InputError(
                f"the headset has no raw recording {name!r}; it has {', '.join(list(paths)[-10:]) or 'none'}"
            )
        return paths[name]


def _read_compressed(path: Path, offset: int) -> tuple[int, int, bytes]:
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(min(offset, size))
        piece = file.read(control.RAW_PIECE_BYTES)
    return len(piece), size, zlib.compress(piece, level=1)
