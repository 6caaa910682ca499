"""Every fault: its code, what it stops, when it is retried, and what to check."""

from collections import namedtuple

# What a fault stops.
STOPS_PV = 1
STOPS_WIND = 2
STOPS_INPUTS = 3
STOPS_PUMP = 4
STOPS_ALL = 7  # both gates and the RO plant
NOTICE = 0  # it is only reported

# Instead of the seconds before a retry.
LATCH = -1  # until it is cleared or the board is reset
WHILE_PRESENT = 0
FOR_A_PERSON = -2  # its owner reports it until it is cleared, through any reset

QUICK_RETRIES = 3  # after which each wait is twice the last
LONGEST_WAIT_S = 3600
FORGIVEN_S = 600  # at this interval, each fault that is not in force loses one of its trips


Fault = namedtuple("Fault", "name stops retry_s advice")


def _of_input(name: str, stops: int) -> tuple[Fault, ...]:
    return (
        Fault(
            name + "_overvoltage",
            stops,
            5,
            "Check the source's open-circuit voltage, the dump load and the voltage sensor.",
        ),
        Fault(name + "_overcurrent", stops, 5, "Check the MOSFET, diodes and the current sensor."),
        Fault(
            name + "_voltage_sensor",
            stops,
            10,
            "The input voltage reads flat, too low for its current, or fell impossibly fast. Check "
            "its sensor's wiring.",
        ),
        Fault(
            name + "_current_sensor",
            stops,
            10,
            "The input current reads flat, or zero while switching. Check its sensor and the gate.",
        ),
        Fault(
            name + "_output_voltage_sensor",
            stops,
            10,
            "The stage's output differs from the bus. Check its sensor and its output fuse.",
        ),
        Fault(name + "_lost", NOTICE, WHILE_PRESENT, "Check the source's breaker and cable."),
    )


# A fault's code is its place here. Codes are stored and sent, so only ever append.
FAULTS = (
    (
        Fault("", NOTICE, WHILE_PRESENT, ""),
        Fault("bus_overvoltage", STOPS_ALL, 5, "Check for a load that feeds the bus, and kp."),
        Fault(
            "short_circuit",
            STOPS_ALL,
            10,
            "Check the bus wiring, the load and the output current sensor.",
        ),
        Fault(
            "bus_voltage_sensor",
            STOPS_ALL,
            10,
            "The bus reads flat or differs from both stages. Check its sensor and divider.",
        ),
        Fault(
            "output_current_sensor",
            STOPS_ALL,
            10,
            "The output current reads flat, or does not fit the inputs' power. Check its sensor.",
        ),
        Fault(
            "power_mismatch",
            STOPS_ALL,
            10,
            "Power and duty do not add up. Check the sensors, the stage's settings and the load.",
        ),
        Fault("fast_loop_stalled", STOPS_ALL, 60, "The board resets itself. Check loop_rate."),
        Fault("slow_loop_stalled", STOPS_ALL, 1, "Check for added code that blocks for 0.5 s."),
        Fault("watchdog_reset", NOTICE, 10, "The firmware hung. Check the board's supply."),
        Fault("crash", STOPS_ALL, 60, "An exception; the board resets itself. Flash it again."),
        Fault(
            "battery_soc_sensor",
            NOTICE,
            WHILE_PRESENT,
            "The gauge jumped, or stood still while energy flowed. Check it, and battery_capacity.",
        ),
        Fault("feed_pressure_low", NOTICE, WHILE_PRESENT, "Check the feed pump and pre-filter."),
        Fault(
            "ro_lockout",
            NOTICE,
            WHILE_PRESENT,
            "The feed pressure failed repeatedly. Check the well, feed pump and pre-filter.",
        ),
        Fault(
            "settings_refused",
            STOPS_ALL,
            LATCH,
            "The saved settings do not suit this board, and the defaults could harm what is wired "
            "to it. Import sound ones, then clear the faults.",
        ),
    )
    + _of_input("pv", STOPS_PV)
    + _of_input("wind", STOPS_WIND)
    + (
        Fault(
            "loop_too_slow",
            STOPS_ALL,
            10,
            "The fast loop runs too slowly for its gains. Set loop_rate to no more than "
            "`duoboost board health` measures, and lower kp to suit.",
        ),
        Fault(
            "drive_not_drawing",
            STOPS_PUMP,
            120,
            "The pump is told to run and draws nothing. Check its drive's display and breaker.",
        ),
        Fault(
            "salty_water",
            STOPS_PUMP,
            600,
            "The water stayed salty for ten minutes. Check the membrane, its seals and the feed.",
        ),
        Fault(
            "conductivity_sensor",
            STOPS_PUMP,
            60,
            "The probe jumped; or it is dry, stuck or unread, so all water is diverted. Check it "
            "and its wiring.",
        ),
        Fault("overpressure", STOPS_PUMP, 120, "Check the brine valve, and the brine line."),
        Fault(
            "pressure_sensor",
            NOTICE,
            10,
            "The pressure is unread, or does not follow the pump. Check its sensor and the drive.",
        ),
        Fault(
            "membrane_fouled",
            NOTICE,
            10,
            "The membrane passes less water than it did, at 25 C and the same pressure. Clean it.",
        ),
        Fault(
            "flow_sensor",
            NOTICE,
            10,
            "No pulses come, or far too many, so litres are estimated. Check the flow meter.",
        ),
        Fault("overheated", STOPS_INPUTS, 60, "Check the heat sink's fan, fins and air."),
        Fault(
            "temperature_sensor",
            NOTICE,
            10,
            "The heat sink's thermistor jumped; or it is open, shorted or stuck, so the current "
            "is halved. Check it.",
        ),
        Fault(
            "tank_switch",
            NOTICE,
            WHILE_PRESENT,
            "The tank has read full for three days, or its switch chatters. Check the float.",
        ),
        Fault(
            "no_water",
            NOTICE,
            10,
            "Ten minutes with power and no water, so what was learnt is dropped. Check the battery "
            "converter's breaker and levels, ro_min_load and ro_rated_power.",
        ),
        Fault(
            "battery_temperature",
            STOPS_INPUTS,
            10,
            "The cells are too cold or too hot to charge, or their sensor is unread. Check it.",
        ),
        Fault(
            "tracker_failed",
            NOTICE,
            600,
            "Your own tracker failed, so the built-in one runs. Correct it, and flash it again.",
        ),
        Fault(
            "battery_link",
            NOTICE,
            WHILE_PRESENT,
            "The battery's monitor is silent or reads 0 V, so the charge is counted. Check its "
            "cable and isolator.",
        ),
        Fault(
            "battery_limited",
            NOTICE,
            10,
            "A cell is low, or the battery is too cold or too hot, so it is spared. Check its BMS.",
        ),
        Fault(
            "drive_link",
            STOPS_PUMP,
            WHILE_PRESENT,
            "The drive has power and does not answer. Check its breaker and its RS-485 cable.",
        ),
        Fault(
            "drive_tripped",
            STOPS_PUMP,
            10,
            "The drive has a passing fault, which will be reset. Its manual explains the code.",
        ),
        Fault(
            "drive_fault",
            STOPS_PUMP,
            FOR_A_PERSON,
            "Find the drive's code in its manual, and check the motor and its cable. Then clear "
            "the faults, or reset the drive at its keypad.",
        ),
        Fault(
            "feed_temperature_sensor",
            NOTICE,
            10,
            "The feed's temperature is unread or impossible. Check its sensor and wires.",
        ),
    )
)
NAMES = tuple(fault.name for fault in FAULTS)

(
    NONE,
    BUS_OVERVOLTAGE,
    SHORT_CIRCUIT,
    BUS_VOLTAGE_SENSOR,
    OUTPUT_CURRENT_SENSOR,
    POWER_MISMATCH,
    FAST_LOOP_STALLED,
    SLOW_LOOP_STALLED,
    WATCHDOG_RESET,
    CRASH,
    BATTERY_SOC_SENSOR,
    FEED_PRESSURE_LOW,
    RO_LOCKOUT,
    SETTINGS_REFUSED,
    OVERVOLTAGE,  # this and the rest are the PV input's; add PER_INPUT for the wind input's
    OVERCURRENT,
    VOLTAGE_SENSOR,
    CURRENT_SENSOR,
    STAGE_SENSOR,
    LOST,
) = range(20)
PER_INPUT = 6
(
    LOOP_TOO_SLOW,
    DRIVE_NOT_DRAWING,
    SALTY_WATER,
    CONDUCTIVITY_SENSOR,
    OVERPRESSURE,
    PRESSURE_SENSOR,
    MEMBRANE_FOULED,
    FLOW_SENSOR,
    OVERHEATED,
    TEMPERATURE_SENSOR,
    TANK_SWITCH,
    NO_WATER,
    BATTERY_TEMPERATURE,
    TRACKER_FAILED,
    BATTERY_LINK,
    BATTERY_LIMITED,
    DRIVE_LINK,
    DRIVE_TRIPPED,
    DRIVE_FAULT,
    FEED_SENSOR,
) = range(26, 46)


def wait_s(code: int, trips: int) -> int:
    """From when a fault was last seen to its retry, after so many recent trips."""
    return min(FAULTS[code].retry_s << max(trips - QUICK_RETRIES, 0), LONGEST_WAIT_S)
