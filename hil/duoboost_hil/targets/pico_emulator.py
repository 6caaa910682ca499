"""The `pico-emulator` target: the real rp2 image on an emulated RP2040, behind its USB port."""

import contextlib
from collections.abc import Iterator

from duoboost_hil.client.link import Link
from duoboost_hil.emulator import EmulatedPico, connect, flash
from duoboost_hil.targets.serial_port import SerialTarget
from duoboost_hil.targets.target import Target

__all__ = ["open_target"]


@contextlib.contextmanager
def open_target() -> Iterator[Target]:
    with EmulatedPico() as pico:
        flash(pico)

        def restart() -> Link:
            pico.power_cycle()
            return connect(pico)

        with connect(pico) as link:
            target = SerialTarget("pico-emulator", link, restart)
            try:
                yield target
            finally:
                target.link.close()
