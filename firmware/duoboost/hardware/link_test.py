"""What `duoboost board selftest` measures of the serial links. It only reads from their devices."""

import time

from machine import UART

from duoboost.control.links.modbus import READ, WAITING, Master
from duoboost.control.links.monitor import codec_of
from duoboost.hardware.serial_links import open_uart

_BAUDS = (9600, 19200, 38400, 115200, 4800)


def _try(name: str, link: dict, baud: int, parity: str, invert: int = 0) -> list:
    """Whether a good frame came, and how many bytes did."""
    uart, count, good = open_uart(link, baud, parity, invert), 0, False
    codec = codec_of(link["kind"]) if name == "battery" else None
    master = Master(link.get("address", 0))
    for _ in range(5 if codec else 2):  # a Victron talks once a second, and a JBD may be asleep
        uart.write(codec.request(0) if codec else master.ask(READ, link["fault"], 1))
        time.sleep_ms(250)
        for byte in uart.read() or b"":
            count += 1
            if codec:
                codec.take(byte)
            good = good or (codec.frames > 0 if codec else master.take(byte) != WAITING)
        if good:
            break
    uart.deinit()
    return [good, count]


def measure(name: str, link: dict) -> dict:
    """`answers` has the line's settings at which it answered, if it did at any."""
    own = [link["baud"], link["parity"]]
    parities = ("none",) if name == "battery" else ("none", "even")
    trials = [own + [0], own + [UART.INV_TX | UART.INV_RX]]  # type: ignore
    trials += [[baud, each, 0] for baud in _BAUDS for each in parities if [baud, each] != own]
    heard = 0
    for baud, parity, invert in trials:
        good, count = _try(name, link, baud, parity, invert)
        if good:
            return {"answers": [baud, parity, bool(invert)]}
        heard = heard or (count if [baud, parity, invert] == trials[0] else 0)
    return {"answers": None, "bytes": heard}
