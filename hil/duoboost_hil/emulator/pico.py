"""The emulator's process, seen from Python: a serial port, and instruments on the chip's pins."""

import contextlib
import json
import os
import socket
import subprocess
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from duoboost_hil.emulator import lines, parts
from duoboost_io.errors import UserError

__all__ = ["CLOCK_HZ", "EmulatedPico", "InterruptRecord", "PinRecord"]

CLOCK_HZ = 125_000_000
BRIDGE = Path(__file__).with_name("js") / "bridge.mjs"
OUTPUT_WORDS = 5

# One PWM period: (pv_duty, wind_duty, speed, dump, switches) in, the ten readings out.
Plant = Callable[[np.ndarray], Sequence[int] | np.ndarray]


@dataclass(frozen=True)
class PinRecord:
    """What a probe on one pin has seen, across resets. Times are emulated seconds."""

    high: bool
    rises: int
    last_rise: float
    last_high: float
    time_high: float


@dataclass(frozen=True)
class InterruptRecord:
    """One interrupt line over a span, in processor cycles, entry and exit included."""

    count: int = 0
    cycles: float = 0
    longest: float = 0
    widest_gap: float = 0  # between the starts of two calls


class EmulatedPico:
    """Runs freely from the moment it is made, never faster than real time. `port` is its pty."""

    def __init__(self, image: Path | None = None) -> None:
        """`image` is a UF2 file or what `save_flash` wrote; by default, bare MicroPython."""
        if os.name != "posix":
            raise UserError("The emulator needs a pty. Run it on Linux, macOS or WSL.")
        import tty

        node = parts.node()
        files = {"cache": parts.library_folder(), "bootrom": parts.boot_rom()}
        files["image"] = image or parts.image()
        # Holding the user's end open keeps the pty alive between the programs that use it.
        chip_end, self._pty = os.openpty()
        tty.setraw(self._pty)
        self.port = os.ttyname(self._pty)
        self._control, control = socket.socketpair()
        self._plant_pipe, plant = socket.socketpair()
        self._lines_pipe, far_ends = socket.socketpair()
        os.set_blocking(chip_end, False)
        control.setblocking(False)
        pipes = {"pty": chip_end, "control": control.detach(), "plant": plant.detach()}
        pipes["lines"] = far_ends.detach()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [node, BRIDGE, json.dumps(files | pipes, default=str)],
            pass_fds=tuple(pipes.values()),
            stdin=subprocess.DEVNULL,
            stderr=self._errors,
            start_new_session=True,  # Ctrl-C is the caller's; the bridge ends when its pipes close
        )
        for pipe in pipes.values():
            os.close(pipe)
        self._answers = self._control.makefile("rb")
        self._plant: Plant | None = None
        self._plant_error: Exception | None = None
        threading.Thread(target=self._serve_plant, daemon=True).start()
        threading.Thread(target=self._serve_lines, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._answers, self._control, self._errors):
            stream.close()
        os.close(self._pty)

    def _ask(self, command: str, **details: Any) -> Any:
        try:
            self._control.sendall(json.dumps({"command": command, **details}).encode() + b"\n")
            answer = self._answers.readline()
        except ConnectionError:
            answer = b""
        if answer:
            return json.loads(answer)
        if self._plant_error:
            raise self._plant_error
        self._process.wait()
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").splitlines()
        cause = next((line for line in lines if "Error: " in line), "no cause given")
        raise UserError(f"The emulator stopped ({cause}). Check the image, or {parts.CURE.lower()}")

    def _serve_plant(self) -> None:
        with self._plant_pipe as pipe:
            try:
                while outputs := pipe.recv(4 * OUTPUT_WORDS, socket.MSG_WAITALL):
                    assert self._plant is not None
                    readings = self._plant(np.frombuffer(outputs, np.int32))
                    pipe.sendall(np.asarray(readings, np.int32).tobytes())
            except Exception as error:
                self._plant_error = error

    def _serve_lines(self) -> None:
        with contextlib.suppress(ConnectionError):
            lines.serve(self._lines_pipe, lambda: self._far_ends)

    @property
    def time(self) -> float:
        """Emulated seconds since the emulator began."""
        return self._ask("status")["time"]

    @property
    def time_asleep(self) -> float:
        return self._ask("status")["asleep"]

    @property
    def resets(self) -> list[str]:
        """The cause of each reset so far: "power", "watchdog" or "software"."""
        return self._ask("status")["resets"]

    @property
    def flash_writes(self) -> int:
        """Sectors erased and pages programmed so far."""
        return self._ask("status")["flash_writes"]

    @property
    def flash_erases(self) -> list[int]:
        """How often each sector has been erased."""
        return self._ask("erases")

    @property
    def pins_high_in_flash_writes(self) -> set[int]:
        return set(self._ask("status")["high_in_flash_writes"])

    def pause(self, on: bool = True) -> None:
        """While paused, the chip moves only in `run`."""
        self._ask("pause", on=on)

    def run(self, seconds: float) -> None:
        """Return when this much more emulated time has passed."""
        self._ask("run", seconds=seconds)

    def pin(self, number: int) -> PinRecord:
        return PinRecord(**self._ask("pin", number=number))

    def interrupt(self, line: int, *others: int) -> InterruptRecord:
        """What an interrupt line has done since the last call, or else the first other that ran."""
        lines = self._ask("interrupts")
        seen = next((lines[str(n)] for n in (line, *others) if str(n) in lines), {})
        seen.pop("last", None)
        return InterruptRecord(**seen)

    def stale_periods(self, pin: int) -> int:
        """The PWM periods of this pin that have begun with no new duty written for them."""
        return self._ask("stale_periods", slice=pin // 2 % 8)

    def set_conversion_time(self, seconds: float) -> None:
        """Make the wired ADC slower or quicker than its 2 µs."""
        self._ask("conversion", nanos=seconds * 1e9)

    def read_word(self, address: int) -> int:
        return self._ask("read_word", address=address)

    def write_word(self, address: int, value: int) -> None:
        """As a debugger would."""
        self._ask("write_word", address=address, value=value)

    def power_cycle(self) -> None:
        self._ask("power_cycle")

    def cut_power(self, after: int, share: float) -> None:
        """Lose power for a moment, after so many more flash writes and this share of the next."""
        self._ask("cut_power", after=after, share=share)

    def save_flash(self, path: Path) -> None:
        self._ask("save_flash", path=str(path))

    def load_flash(self, path: Path) -> None:
        """Replace the flash's contents and power up again."""
        self._ask("load_flash", path=str(path))

    def set_host(self, reading: bool = True, plugged: bool = True) -> None:
        """Whether the USB host takes the chip's output, and whether its cable is in."""
        self._ask("host", reading=reading, plugged=plugged)

    def wire(self, description: Mapping[str, Any]) -> None:
        """Connect the multiplexer, sensors and switches as a board's description says."""
        from duoboost.hardware.description import SWITCH_NAMES
        from duoboost.link.messages import SENSORS

        names = {"sensor_names": SENSORS, "switch_names": SWITCH_NAMES}
        self._ask("wire", plan={"gates": {}, "inputs": {}, "outputs": {}, **description, **names})

    def connect_plant(self, plant: Plant, frequency: float, readings: Sequence[int]) -> None:
        """From the chip's next ADC reading on, step a plant in each PWM period."""
        self._plant = plant
        self._ask("plant", period=CLOCK_HZ // frequency / CLOCK_HZ, readings=readings)

    def connect_lines(self, links: Mapping[str, Any], far_ends: lines.FarEnds) -> None:
        """Put devices on the UARTs that a board's description names."""
        self._far_ends = far_ends
        self._ask("lines", links=links)

    def set_defects(self, **defects: object) -> None:
        """Give the wired board these defects, and no others. docs/testing/emulator.md has them."""
        self._ask("defects", defects=defects)

    def force(self, **counts: int) -> None:
        """Hold these sensors or switches at these values, and give the rest to the plant."""
        self._ask("force", counts=counts)
