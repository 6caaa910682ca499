"""The battery's and the drive's lines in a simulation, where the host carries their bytes."""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The first byte of a request. A battery's or a drive's bytes, or a piece of JSON, may follow.
FROM_BATTERY, FROM_DRIVE, FETCH, DESCRIBE = range(4)
BUFFER_BYTES = 512  # as on a board


class Pipe:
    """Stands in for a UART."""

    def __init__(self) -> None:
        self.received = self.sent = b""

    def any(self) -> int:
        return len(self.received)

    def readinto(self, buffer: bytearray, count: int) -> int:
        buffer[:count], self.received = self.received[:count], self.received[count:]
        return count

    def write(self, data: "bytes | bytearray") -> None:
        self.sent = bytes(data)


class SimulatedLinks:
    def __init__(self, description: str = "") -> None:
        self.description = description  # JSON, as in board.json
        self._battery, self._drive = Pipe(), Pipe()

    def fit(self, controller: "Any") -> None:
        self._battery, self._drive = Pipe(), Pipe()
        controller.fit_links(json.loads(self.description), (self._battery, self._drive))

    def fetch(self) -> tuple[bytes, bytes]:
        """What the controller has sent to the battery and to the drive, since the last call."""
        sent = self._battery.sent, self._drive.sent
        self._battery.sent = self._drive.sent = b""
        return sent

    def deliver(self, from_battery: bytes, from_drive: bytes) -> None:
        if from_battery:
            self._battery.received = (self._battery.received + from_battery)[:BUFFER_BYTES]
        if from_drive:
            self._drive.received = (self._drive.received + from_drive)[:BUFFER_BYTES]


def serve(lockstep: "Any", payload: bytes) -> bytes:
    links = lockstep.links = lockstep.links or SimulatedLinks()
    order, data = payload[0], payload[1:]
    if order == FETCH:
        to_battery, to_drive = links.fetch()
        return bytes([len(to_battery)]) + to_battery + to_drive
    if order == DESCRIBE:
        links.description += data.decode()
    else:
        links.deliver(data if order == FROM_BATTERY else b"", data if order == FROM_DRIVE else b"")
    return b""
