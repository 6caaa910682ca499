"""A drive over Modbus RTU, whose registers a table in the board file gives.

Every other request writes the speed. Those between take turns to read the fault, the status and the
frequency, unless a command is owed. A reply does not name its register, so the write between two
reads also keeps a late reply from being taken for the next one's.

The run contact stays in series. It is what stops the pump when the link is lost.
"""

from duoboost.control.links.modbus import READ, REFUSED, WAITING, WRITE, Master
from duoboost.control.readings import BATTERY_DISCHARGE, RUN_CONTACT, TICK_MS, Readings
from duoboost.control.ro.load_manager import LoadManager
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Keys of the table, in the order of their turns.
_READS = ("fault", "status", "frequency") * 4 + ("timeout", "timeout_action")
_PATIENCE = 2  # ticks for a reply
# With no value read. A write does not count, since an adapter's echo of one looks like its reply.
_LOST_TICKS = 4000 // TICK_MS
_BOOT_TICKS = 8000 // TICK_MS  # from when the bus comes up, since the drive lives on it
_RETRY_TICKS = 120_000 // TICK_MS  # at night, until the bus is raised to look for it again
_READ_BYTES = 64


class Drive:
    def __init__(
        self, readings: Readings, alarms: Alarms, load: LoadManager, table: dict, port: "Any"
    ) -> None:
        self.waits_for = 0  # the code of a fault that only a person may reset
        self._readings, self._alarms, self._load = readings, alarms, load
        self._table, self._port, self._master = table, port, Master(table["address"])
        self._buffer = bytearray(_READ_BYTES)
        self._values: dict[str, int] = {key: -1 for key in _READS}
        self._asked = ""  # the key of the last request
        self._turn = self._read = self._waited = self._silent = self._lost = self._code = 0
        self._heard = self._running = self._owes_reset = False
        self._owes_command = True

    def listen(self) -> None:
        """Call it before the load manager, which must know of a fault in the same tick."""
        buffer, alarms = self._buffer, self._alarms
        count = min(self._port.any(), _READ_BYTES)
        for place in range(self._port.readinto(buffer, count) or 0 if count else 0):
            value = self._master.take(buffer[place])
            if value != WAITING and self._waited:
                self._waited = 0
                if value != REFUSED:
                    self._take(self._asked, value)

        self._watch_silence()
        if self.waits_for:
            self._report(faults.DRIVE_FAULT, self.waits_for)
        elif self._code and not alarms.holds(faults.DRIVE_TRIPPED):
            self._code, self._owes_reset = 0, True
        if self._table["by_link"]:
            self._need_battery()

    def _watch_silence(self) -> None:
        follower = self._load.follower
        self._silent = min(self._silent + 1, _BOOT_TICKS)
        lost = self._silent >= (_LOST_TICKS if self._heard else _BOOT_TICKS)
        if lost and self._heard:
            self._heard = False
            for key in _READS:
                self._values[key] = -1
        if not follower.running and follower.sag(self._readings) > 0:  # it has no power
            self._silent = self._silent if self._heard else 0
        elif lost:
            self._lost = _RETRY_TICKS
        if self._lost:
            self._lost -= 1
            self._alarms.report(faults.DRIVE_LINK)

    def _need_battery(self) -> None:
        """The link is too slow to shed the pump in a cloud, so only a battery may stand in."""
        load = self._load
        battery = load.follower.battery
        least = battery.stop_charge + 1 if load.follower.running else battery.empty
        load.held = not battery.allowed & BATTERY_DISCHARGE or self._readings.battery_soc < least

    def _take(self, key: str, value: int) -> None:
        if key == "reset":
            self._owes_reset = False
        elif key in ("run", "stop"):
            self._owes_command = self._running != (key == "run")
        elif key != "speed":
            before, self._values[key] = self._values[key], value
            self._silent, self._lost, self._heard = 0, 0, True
            if key == "status":
                self._owes_command = self._owes_command or self._runs() != self._running
            elif key == "fault" and not self._owes_reset:
                self._take_fault(value, before)

    def _runs(self) -> bool:
        running = self._table["running"]
        return self._values["status"] & running[0] == running[1]

    def _take_fault(self, code: int, before: int) -> None:
        if not code:
            # Someone has reset it at its keypad. A loss of power does so too, after a silence.
            if self.waits_for and before == self.waits_for:
                self.waits_for = 0
                self._alarms.news = True
        elif code not in self._table["passing"]:
            self.waits_for = self.waits_for or code
        elif not (self._code or self.waits_for):
            self._code = code
            self._report(faults.DRIVE_TRIPPED, code)

    def _report(self, fault: int, code: int) -> None:
        """In the log's entry, the drive's code takes the place of the battery's charge."""
        readings = self._readings
        charge, readings.battery_soc = readings.battery_soc, code
        self._alarms.report(fault)
        readings.battery_soc = charge

    def talk(self, switches: int) -> None:
        """Call it at the end of the tick, with the switched outputs."""
        if self._running != (switches & RUN_CONTACT != 0):
            self._running, self._owes_command = not self._running, True
        if self._waited:
            self._waited -= 1
            if self._waited:
                return
        table, master, load = self._table, self._master, self._load
        self._turn = turn = self._turn + 1 & 3
        if turn & 1:
            speed = min(load.speed, load.follower.shed_speed(self._readings))
            key, frame = "speed", master.ask(WRITE, table["speed"], speed * table["full"] // 1000)
        elif self._heard and turn & 2 and (self._owes_reset or self._owes_command):
            key = "reset" if self._owes_reset else "run" if self._running else "stop"
            frame = master.ask(WRITE, table[key][0], table[key][1])
        else:
            self._read = (self._read + 1) % len(_READS)
            key = _READS[self._read]
            frame = master.ask(READ, table[key], 1)
        self._asked, self._waited = key, _PATIENCE
        self._port.write(frame)

    def clear(self) -> None:
        """A person has seen to the fault."""
        if self.waits_for:
            self.waits_for, self._owes_reset, self._alarms.news = 0, True, True

    def shown(self) -> list:
        """In thousandths: Hz, whether it runs, its fault, its time-out and if that stops it."""
        values, table = self._values, self._table
        found = [values["frequency"] * 1000 * table["hertz"] // table["full"], 1000 * self._runs()]
        found += [1000 * values["fault"], values["timeout"] * table["timeout_ms"]]
        found.append(1000 * (values["timeout_action"] in table["stops"]))
        keys = ("frequency", "status", "fault", "timeout", "timeout_action")
        return [None if values[key] < 0 else word for key, word in zip(keys, found)]
