"""Every setting, and the checks of one value."""

from duoboost.control.converter import PROTOTYPE_MILLIVOLTS, WITH_CONVERTER
from duoboost.settings import converter, instruments, load, tracking

TABLE = converter.ROWS + tracking.ROWS + load.ROWS + instruments.ROWS
TABLE += converter.LATER_ROWS + load.LATER_ROWS + instruments.LATER_ROWS
BY_NAME = {setting.name: setting for setting in TABLE}

# With one period of delay, a loop that corrects all of its error in each period oscillates.
_MAX_CORRECTION_PER_MILLE = 700

FOLLOWERS = (
    "bus_setpoint",
    "bus_trip",
    "shed_voltage",
    "soft_start",
    "input_trip",
    "dump_voltage",
    "max_duty",
)


def defaults() -> dict[str, int]:
    return {setting.name: setting.default for setting in TABLE}


def is_prototypes(values: dict[str, int]) -> bool:
    """Whether the bus, topology and battery are those that need none of other_plants.py."""
    plain = values["bus_nominal"] == PROTOTYPE_MILLIVOLTS and not values["stage_topology"]
    return plain and values["battery"] <= WITH_CONVERTER


def as_text(thousandths: int) -> str:
    whole, part = divmod(abs(thousandths), 1000)
    text = ("%d.%03d" % (whole, part)).rstrip("0").rstrip(".")
    return "-" + text if thousandths < 0 else text


def out_of_bounds(name: str, value: int) -> str:
    setting = BY_NAME.get(name)
    if setting is None:
        return "%s is not a setting. Check its spelling." % name
    if setting.low <= value <= setting.high and value % setting.step == 0:
        return ""
    if setting.choices:
        return "%s has no such choice. Use one of: %s." % (name, ", ".join(setting.choices))
    return "%s cannot be %s. Use a %snumber from %s to %s." % (
        name,
        as_text(value),
        "whole " if setting.step > 1 else "",
        as_text(setting.low),
        (as_text(setting.high) + " " + setting.unit).strip(),
    )


def instability(values: dict[str, int]) -> str:
    """Why real gates must not run on these gains, or "". A simulation may try them."""
    highest_kp = _MAX_CORRECTION_PER_MILLE * values["loop_rate"] // values["plant_gain"]
    if values["kp"] > highest_kp:
        return "kp is unstable at this loop_rate. Keep it under %s." % as_text(highest_kp)
    # The PI's zero must stay under a quarter of the loop rate, in rad/s.
    if values["ki"] * 4000 > values["kp"] * values["loop_rate"]:
        return "ki is unstable with this kp and loop_rate. Lower it, or run `duoboost tune`."
    return ""
