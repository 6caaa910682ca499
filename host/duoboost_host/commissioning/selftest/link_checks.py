"""The checks of the serial links, for a board that has them."""

from duoboost_host.commissioning.selftest.evidence import Evidence, Finding


def _judged(run: Evidence, name: str, swapped: Finding, silent: str) -> Finding:
    found, link = run.found(f"{name}_link"), run.board["links"][name]
    if not found["answers"]:
        if found["bytes"]:
            seen = f"wrong baud rate or protocol: {found['bytes']} bytes came, and no good frame"
            return seen, "Check the device's serial settings, and its kind in the board file."
        return "no answer", silent
    baud, parity, inverted = found["answers"]
    if inverted:
        return swapped
    if (baud, parity) != (link["baud"], link["parity"]):
        what = "baud rate" if baud != link["baud"] else "parity"
        seen = f"wrong {what}: it answers at {baud} baud with parity {parity}"
        return (
            seen,
            f"Give those in [links.{name}] of the board file, or change them on the device.",
        )
    return f"answers at {baud} baud", ""


def battery_link(run: Evidence) -> Finding:
    inverted = (
        "its levels are inverted, or A and B swapped",
        "Use an isolator that does not invert.",
    )
    silent = "Check that its TX goes to the board's rx, and both supplies of the isolator."
    return _judged(run, "battery", inverted, silent)


def drive_link(run: Evidence) -> Finding:
    swapped = "A and B swapped", "Exchange the two wires at one end."
    silent = (
        "The bus is down, so the drive needs its mains input for this test: disconnect its DC "
        "terminals from the bus first. Check its address, that it is set to Modbus RTU, and the "
        "wires."
    )
    return _judged(run, "drive", swapped, silent)
