"""What a board does for the protocol: it stores things, and runs or stops the fast loop."""

import gc

from duoboost.control.fast import regulator as r
from duoboost.hardware import day_files, storage
from duoboost.hardware.storage import Record
from duoboost.platform import Platform
from duoboost.settings.table import is_prototypes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from duoboost.controller import Controller
    from duoboost.hardware import esp32, rp2040
    from duoboost.hardware.serial_port import SerialPort


class BoardPlatform(Platform):
    """Requests only ever stop the fast loop. The main loop calls `start` when that is safe."""

    def __init__(self, board: dict, chip: "rp2040.Chip | esp32.Chip", port: "SerialPort") -> None:
        self._board = board
        self._chip = chip
        self._port = port
        self._stored_settings = Record("/settings")
        self._stored_faults = Record("/faults")
        self._stored_memory = Record("/memory")
        self._rates = (0, 0)
        self.running = False

    @property
    def settings_lost(self) -> bool:
        return self._stored_settings.lost

    def start(self, shared: "array", values: dict[str, int]) -> None:
        # With both inputs disabled for a tick, the regulator begins again with its soft start.
        shared[r.ENABLED] = shared[r.ENABLED + 1] = 0
        self._rates = _rates(values)
        self._chip.start(shared, *self._rates)
        self.running = True

    def stop(self, keep_speed: bool = False) -> None:
        self._chip.stop(keep_speed)
        self.running = False

    def defaults(self) -> dict[str, int]:
        return self._board["settings"]

    def load_settings(self) -> dict[str, int]:
        stored = self._stored_settings.value
        return stored if isinstance(stored, dict) else {}

    def save_settings(self, values: dict[str, int]) -> None:
        self._save(self._stored_settings, values)

    def load_faults(self) -> list[tuple[int, int]]:
        stored = self._stored_faults.value
        return [(code, seconds) for code, seconds in stored] if isinstance(stored, list) else []

    def save_faults(self, log: list[tuple[int, int]]) -> None:
        self._save(self._stored_faults, [list(entry) for entry in log])

    def load_memory(self) -> dict:
        stored, self._stored_memory.value = self._stored_memory.value, None  # it takes 3 kB of heap
        return stored if isinstance(stored, dict) else {}

    def save_memory(self, memory: dict) -> None:
        self._stop_for_write(True)
        self._stored_memory.save(memory)
        self._stored_memory.value = None

    def load_days(self, first: int, most: int) -> bytes:
        return day_files.load(first, most)

    def save_day(self, number: int, row: bytes) -> None:
        self._stop_for_write(True)
        day_files.save(number, row)

    def _save(self, record: Record, value: object) -> None:
        if value != record.value:
            self._stop_for_write()
            record.save(value)

    def _stop_for_write(self, keep_speed: bool = False) -> None:
        """Stop the fast loop, since no interrupt runs while flash is being written.

        `keep_speed` leaves the speed reference on, so that a pump on its battery keeps running.
        """
        self.stop(keep_speed)
        self._chip.feed_watchdog()

    def fit(self, controller: "Controller") -> None:
        if links := self._board.get("links"):
            from duoboost.hardware.serial_links import open_uart

            ports = [open_uart(links[x]) if x in links else None for x in ("battery", "drive")]
            controller.fit_links(links, ports)

    def keep_update(self) -> None:
        self._stop_for_write()
        storage.keep_update()

    def refuse(self, values: dict[str, int]) -> str:
        reason, wanted = self._chip.refuse(*_rates(values)), values["pwm_frequency"]
        if not reason and ("guards" in self._board or not is_prototypes(values)):
            from duoboost.settings.other_plants import misfit

            reason = misfit(values, self._board)
        if not reason and "links" in self._board:
            from duoboost.control.links import misfit as links_misfit

            reason = links_misfit(self._board["links"], values)
        driver_hertz = self._board.get("driver_frequency", 0)
        # Accept the frequency that is already stored. Otherwise an update that adds
        # `driver_frequency` would stop a converter that was built with faster drivers.
        stored = self.load_settings().get("pwm_frequency")
        if reason or wanted == stored or not 0 < 1000 * driver_hertz < wanted:
            return reason
        return (
            "the gate drivers are rated for a pwm_frequency of %d Hz. If yours are faster, raise "
            "driver_frequency in the board file and flash it." % driver_hertz
        )

    def configure(self, values: dict[str, int]) -> None:
        if _rates(values) != self._rates:
            self.stop()

    def simulate(self, on: bool) -> None:
        self.stop()
        # A watchdog reset would end the simulation and start the real gates.
        self._chip.set_watchdog(not on)
        gc.collect()  # or the modules that a simulation loads would split the free heap

    def offer(self, frame: bytes) -> bool:
        return self._port.offer(frame)

    def maintenance(self) -> None:
        self.stop()
        self._port.send_all()
        raise KeyboardInterrupt


def _rates(values: dict[str, int]) -> tuple[int, int]:
    return values["pwm_frequency"] // 1000, values["loop_rate"] // 1000
