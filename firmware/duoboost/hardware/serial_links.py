"""The UARTs of the battery's monitor and of the drive."""

from machine import UART, Pin

_BUFFER_BYTES = 512  # a JK's whole reply comes within one slow tick
_PARITIES = {"none": None, "even": 0, "odd": 1}


def open_uart(link: dict, baud: int = 0, parity: str = "", invert: int = 0) -> UART:
    """Neither a read nor a write of it waits. The rest of the arguments are for the self-test."""
    return UART(
        link["uart"],
        baudrate=baud or link["baud"],
        parity=_PARITIES[parity or link["parity"]],  # type: ignore
        tx=Pin(link["tx"]),
        rx=Pin(link["rx"], Pin.IN, Pin.PULL_UP),  # so that an unplugged line is idle
        rxbuf=_BUFFER_BYTES,
        timeout=0,
        invert=invert,
    )
