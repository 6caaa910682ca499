"""A flashed Pico wired to a scenario's plant, with no lockstep: pins are all that they share."""

import contextlib
import json
from array import array
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from duoboost.hardware import description
from duoboost.link import messages
from duoboost_hil.boards.board_file import load_board
from duoboost_hil.client.remote import Remote
from duoboost_hil.client.setting_values import to_firmware
from duoboost_hil.emulator.firmware import connect
from duoboost_hil.emulator.lines import FarEnds
from duoboost_hil.emulator.pico import CLOCK_HZ, EmulatedPico, InterruptRecord
from duoboost_io.errors import UserError

if TYPE_CHECKING:
    from duoboost_hil.scenario import Scenario

__all__ = ["EmulatedConverter", "commission"]

_DMA_INTERRUPT = 12
_MICROPYTHONS_DMA_INTERRUPT = 11  # which release 0.1.0 used
_BUS_SENSORS = ("bus_voltage", "pv_output_voltage", "wind_output_voltage")
_LONGEST_START_S = 5.0
_LONG_DUTY = 0.4
_RECORDED = ("time", "bus_voltage", "pv_voltage", "pv_current", "pv_duty", "wind_duty", "ro_power")
_RECORDED += ("ro_pressure", "heatsink_temperature")


def _fit_resistors(pico: EmulatedPico, scenario: "Scenario") -> None:
    from mpremote.transport_serial import SerialTransport

    from duoboost_hil.scenario.commissioning import plant_settings

    plant = scenario.plant
    wired = plant_settings(plant).items()
    own = to_firmware({name: x for name, x in wired if name.endswith(("_full_scale", "_nominal"))})
    guards = {"bus": plant.guards.bus_voltage, "turbine": plant.turbine.guard_voltage}
    with connect(pico) as link:
        link.request(messages.MAINTENANCE)
    with contextlib.closing(SerialTransport(pico.port, exclusive=False)) as prompt:
        pico.run(0.2)
        prompt.enter_raw_repl(soft_reset=False)
        board = json.loads(bytes(prompt.fs_readfile(description.PATH)))
        board["settings"] |= own
        board["guards"] = {name: round(1000 * volts) for name, volts in guards.items()}
        prompt.fs_writefile(description.PATH, json.dumps(board).encode())
    pico.power_cycle()


def commission(pico: EmulatedPico, scenario: "Scenario") -> None:
    """Save the settings for a scenario's plant on a flashed board. It then needs a reset.

    If that plant has another bus, the board is first given the dividers and guards for it.
    """
    from duoboost_hil.scenario.commissioning import firmware_settings

    if scenario.plant.bus.voltage != type(scenario.plant.bus).voltage:
        _fit_resistors(pico, scenario)
    with connect(pico) as link:
        remote = Remote(link)
        remote.simulate({})  # or it would log the absence of a plant as faults
        remote.set(firmware_settings(scenario))
        remote.save()
        remote.clear_faults(erase_log=True)


class EmulatedConverter:
    """Powers board and plant up together. The board runs on the settings that it has saved."""

    def __init__(self, pico: EmulatedPico, scenario: "Scenario", board: str = "pico") -> None:
        from duoboost_hil.rig import Rig
        from duoboost_hil.scenario.commissioning import firmware_settings

        pico.pause()  # at once, or it would start with no plant and log that as a fault
        self.pico = pico
        self.wiring = load_board(board).description()
        self.link = connect(pico)
        self.remote = Remote(self.link)
        self._rig = Rig(scenario)
        self._rows = array("d")

        pico.power_cycle()
        pico.wire(self.wiring)
        self._stale_before = pico.stale_periods(self.wiring["gates"]["pv"])
        frequency = float(firmware_settings(scenario)["pwm_frequency"])
        self.period = CLOCK_HZ // frequency / CLOCK_HZ
        pico.connect_plant(self._advance, frequency, self._rig.readings.tolist())
        if links := self.wiring.get("links"):
            pico.connect_lines(links, FarEnds(links, self._rig.wires().step))

    def _advance(self, outputs: np.ndarray) -> np.ndarray:
        self._rig.advance(outputs.tolist())
        self._rows.fromlist([self._rig.value(column) for column in _RECORDED])
        return self._rig.readings

    @property
    def time(self) -> float:
        """The scenario's time, which begins when the firmware first reads a sensor."""
        return self._rows[-len(_RECORDED)] if self._rows else 0.0

    def run_until(self, time: float) -> None:
        """The chip begins paused. Call `pico.pause(False)` before talking to `remote`."""
        deadline = self.pico.time + _LONGEST_START_S
        while not self._rows:
            if self.pico.time > deadline:
                raise UserError("the firmware did not start on the emulated Pico. Flash it again.")
            self.pico.run(0.01)
        self.pico.run(max(time - self.time, 0))

    def run_until_switching(self) -> None:
        """Until both gates have had long pulses for a while."""
        self.run_until(self.time + 0.002)
        deadline = self.time + _LONGEST_START_S
        while min(self._latest("pv_duty"), self._latest("wind_duty")) < _LONG_DUTY:
            if self.time > deadline:
                raise UserError("the gates never had long pulses. Use low supplies and a load.")
            self.pico.run(0.01)

    def _latest(self, column: str, periods: int = 16) -> float:
        return min(
            self._rows[-periods * len(_RECORDED) :][_RECORDED.index(column) :: len(_RECORDED)]
        )

    def recover(self) -> None:
        """Let the slow loop see a trip, then clear it."""
        self.pico.run(0.11)
        self.pico.pause(False)
        self.remote.clear_faults()
        self.pico.pause()

    def trace(self, column: str, after: float = 0.0) -> np.ndarray:
        """The plant's true value in each PWM period since that time."""
        rows = np.array(self._rows[:]).reshape(-1, len(_RECORDED))
        return rows[rows[:, 0] >= after, _RECORDED.index(column)]

    def fast_loop(self) -> InterruptRecord:
        """What the fast loop's interrupt has done since the last call."""
        return self.pico.interrupt(_DMA_INTERRUPT, _MICROPYTHONS_DMA_INTERRUPT)

    def late_duties(self) -> int:
        """Periods that the PV gate began with no new duty. A stop of the fast loop adds a few."""
        return self.pico.stale_periods(self.wiring["gates"]["pv"]) - self._stale_before

    def gate_off_delay(self, sensor: str, gates: Sequence[str], phase: float, hold: int) -> float:
        """PWM periods from a full-scale reading to the end of these gates' last pulse.

        The reading begins `phase` of a period after a PV pulse does, and lasts `hold` periods.
        The bus is read by three sensors, and "bus_voltage" forces them all.
        """
        pico, pins = self.pico, self.wiring["gates"]
        pico.pause()
        since_rise = pico.time - pico.pin(pins["pv"]).last_rise
        pico.run((phase * self.period - since_rise) % self.period)
        began = pico.time
        if any(began - pico.pin(pins[gate]).last_high > self.period for gate in gates):
            raise UserError(f"a gate was not switching before {sensor} was forced. Load it more.")
        pico.force(**dict.fromkeys(_BUS_SENSORS if sensor == "bus_voltage" else [sensor], 4095))
        pico.run(hold * self.period)
        pico.force()
        return (max(pico.pin(pins[gate]).last_high for gate in gates) - began) / self.period
