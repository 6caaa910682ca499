"""The UARTs of the battery's monitor and of the drive."""

from machine import UART, Pin

_MONITOR_BYTES = 511  # a JK's whole reply comes within one slow tick
_LEAST_BYTES = 140  # an ESP32's driver refuses a buffer no longer than its FIFO, of 128
_PARITIES = {"none": None, "even": 0, "odd": 1}


def open_uart(link: dict, baud: int = 0, parity: str = "", invert: int = 0) -> UART:
    """Neither a read nor a write of it waits. The rest of the arguments are for the self-test."""
    return UART(
        link["uart"],
        baudrate=baud or link["baud"],
        parity=_PARITIES[parity or link["parity"]],  # type: ignore
        tx=Pin(link["tx"]),
        rx=Pin(link["rx"], Pin.IN, Pin.PULL_UP),  # so that an unplugged line is idle
        rxbuf=_MONITOR_BYTES if "kind" in link else _LEAST_BYTES,
        txbuf=_LEAST_BYTES,
        timeout=0,
        invert=invert,
    )
