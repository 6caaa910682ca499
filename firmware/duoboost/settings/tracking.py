"""Settings of the maximum power trackers. Powers and currents are those of one stage."""

from duoboost.settings.setting import Setting, choice

ROWS = (
    choice(
        "tracking",
        "adaptive",
        ("adaptive", "textbook"),
        "The trackers' method. Textbook is fixed-step P&O, the baseline.",
    ),
    Setting("least_power", "W", 0.3, 0, 20, "A source that gives less for 10 s is rested."),
    Setting("longest_rest", "s", 300, 10, 3600, "Rests double from 10 s up to this."),
    Setting(
        "search_interval", "s", 300, 0, 86400, "Longest time between shade searches; 0 for none."
    ),
    Setting(
        "turbine_power", "W", 200, 10, 1000, "The turbine's rated power, where learning starts."
    ),
    Setting("turbine_voltage", "V", 35, 15, 60, "Its best rectified voltage at that power."),
    Setting("turbine_resistance", "Ω", 0.75, 0.05, 5, "Volts that it loses for each amp drawn."),
    choice("turbine_learning", "yes", ("no", "yes"), "Whether to learn the turbine's best curve."),
    Setting("storm_current", "A", 12, 1, 14, "Turbine current at which the dump load brakes it."),
    Setting("storm_hold", "s", 120, 5, 3600, "Time for which it then stays braked."),
    Setting("textbook_step", "V", 0.3, 0.02, 3, "The step of textbook P&O."),
    Setting("textbook_panel_period", "s", 0.1, 0.1, 60, "Time between its steps on a panel."),
    Setting("textbook_turbine_period", "s", 2, 0.1, 60, "Time between its steps on a turbine."),
)


def conflict(values: dict[str, int]) -> str:
    if 0 < values["search_interval"] < 10_000:
        return "search_interval is too short to leave time for tracking. Give 10 s or more, or 0."
    if values["input_floor"] + 3000 > values["dump_voltage"]:
        return "input_floor leaves a tracker no room under dump_voltage. Keep it 3 V lower or more."
    return ""
