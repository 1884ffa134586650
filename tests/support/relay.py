"""A TCP relay on loopback, whose link a test can stall in either direction, cut, and take down."""

import select
import socket
import threading
from contextlib import suppress


class Relay:
    """`to_headset` and `to_client` say whether bytes pass, and `is_up` whether a new connection is accepted."""

    def __init__(self, address):
        host, port = address.rsplit(":", 1)
        self._target, self._listener = (host, int(port)), socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.to_headset = self.to_client = self.is_up = self._is_open = True
        self._pairs, self._lock = [], threading.Lock()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_open = False
        self._thread.join()
        self.cut()
        self._listener.close()

    def cut(self, stay_down=False):
        """Ends every connection, and loses whatever was stalled."""
        with self._lock:
            for pair in list(self._pairs):
                self._end(pair)
            self.to_headset, self.to_client, self.is_up = True, True, not stay_down

    def _end(self, pair):
        self._pairs.remove(pair)
        for each in pair:
            each.close()

    def _open_routes(self):
        routes = [(pair, *pair) for pair in self._pairs if self.to_headset]
        return routes + [(pair, *pair[::-1]) for pair in self._pairs if self.to_client]

    def _run(self):
        while self._is_open:
            ready = []
            with suppress(OSError, ValueError):  # cut meanwhile
                ready = select.select([self._listener, *(route[1] for route in self._open_routes())], [], [], 0.01)[0]
            with self._lock:
                if self._listener in ready:
                    self._accept()
                for pair, source, sink in self._open_routes():
                    if source in ready and pair in self._pairs and not _forward(source, sink):
                        self._end(pair)

    def _accept(self):
        client = self._listener.accept()[0]
        with suppress(OSError):
            if self.is_up:
                self._pairs.append((client, socket.create_connection(self._target)))
                for each in self._pairs[-1]:
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                return
        client.close()


def _forward(source, sink):
    with suppress(OSError):
        sink.sendall(content := source.recv(1 << 16))
        return bool(content)
    return False
