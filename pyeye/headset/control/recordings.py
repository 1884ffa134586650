"""Lists the gaze recordings that clients report, and passes a request to stop one on to its recorder."""

import itertools

from pyeye.errors import InputError
from pyeye.wire.control import ReportRecording
from pyeye.wire.status import RecordingStatus


class Recordings:
    """One for each connection at most. The files are on the clients' computers."""

    def __init__(self) -> None:
        self._running: dict[object, RecordingStatus] = {}
        self._asked_to_stop: set[object] = set()

    def status(self) -> list[RecordingStatus]:
        return list(self._running.values())

    def report(self, report: ReportRecording, client: object) -> bool:
        """Returns whether that recorder is asked to stop."""
        if not report.running:
            self.remove(client)
            return False
        name = self._running[client].name if client in self._running else self._free_name(report.name)
        self._running[client] = RecordingStatus(name, report.seconds, report.bytes)
        return client in self._asked_to_stop

    def ask_to_stop(self, name: str) -> None:
        clients = {recording.name: client for client, recording in self._running.items()}
        if name not in clients:
            raise InputError(f"no recording is named {name!r}; under way: {', '.join(clients) or 'none'}")
        self._asked_to_stop.add(clients[name])

    def remove(self, client: object) -> None:
        self._running.pop(client, None)
        self._asked_to_stop.discard(client)

    def _free_name(self, name: str) -> str:
        """Files in different folders may share a name."""
        taken = {recording.name for recording in self._running.values()}
        names = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
        return next(each for each in names if each not in taken)
