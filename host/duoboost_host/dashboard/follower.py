"""The thread that holds the board's port, reads its telemetry, and waits for it when it is gone."""

import contextlib
import threading
import time
from collections.abc import Callable

from duoboost_hil.client.link import Refused
from duoboost_hil.client.record import set_date
from duoboost_hil.client.remote import connect
from duoboost_hil.client.sharing import sharing_as
from duoboost_host.monitoring.stream import Row, Stream
from duoboost_io.errors import UserError

_RETRY_S = 0.5
_DATE_S = 60.0  # a board on a serial bridge can reset with the port still open


class Follower:
    """Calls `found` with the board's port, `heard` with each row, and `lost` with the reason."""

    def __init__(
        self,
        port: str | None,
        found: Callable[[str], object],
        heard: Callable[[Row], object],
        lost: Callable[[UserError], object],
    ) -> None:
        self._port, self._found, self._heard, self._lost = port, found, heard, lost
        self._stream = Stream(1)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="telemetry", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        with sharing_as("duoboost dashboard"):
            while not self._stop.is_set():
                try:
                    self._follow()
                except UserError as error:
                    self._lost(error)
                    self._stop.wait(_RETRY_S)

    def _follow(self) -> None:
        with connect(self._port) as remote:
            dated_at = None
            for row in self._stream.follow(remote):
                if self._stop.is_set():
                    return
                if dated_at is None:
                    dated_at = time.monotonic()
                    self._found(remote.link.name)
                elif time.monotonic() > dated_at + _DATE_S:
                    dated_at = time.monotonic()
                    with contextlib.suppress(Refused):
                        set_date(remote.link)
                if row:
                    self._heard(row)
