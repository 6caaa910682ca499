"""The first power-up order of docs/building/wiring.md. A step that is wrong raises Wrong."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from duoboost_hil.client.health import read_health
from duoboost_hil.client.link import Refused
from duoboost_hil.client.setting_values import Value
from duoboost_hil.client.workbench import Wiring
from duoboost_host.commissioning import diagnosis, gains, instruments, stage_settings
from duoboost_host.commissioning.bench import OVER, Bench
from duoboost_host.commissioning.calibration import (
    RAISE_THE_ZERO,
    below_ground,
    bus_sensors,
    in_dnl_spike,
)
from duoboost_host.commissioning.diagnosis import Missed, Repeat, Wrong
from duoboost_host.commissioning.levels import levels_for
from duoboost_host.commissioning.questions import TITLES
from duoboost_io.errors import UserError

_AGREEMENT = 0.003  # of the calibrated sensors with the meter
_REGULATION = 0.01
_OFF_THE_SPIKE = 0.975  # of the set point
_SAFE_VOLTS = 30
_SHORTED_AMPS = 5


@dataclass(frozen=True)
class Step:
    name: str
    title: str
    run: Callable[[Bench], None]


def _unpowered_checks(bench: Bench) -> None:
    if not bench.dialogue.ask("isolated"):
        raise Wrong(
            "The controller's ground may join only the low-voltage side of the sensors, drivers, "
            "optocoupler and relays. Switch everything off, and check that with an ohmmeter."
        )
    if not bench.dialogue.ask("dividers"):
        raise Wrong(
            "Take the Pico out. Check the gates' pull-downs, that the level shifter is a TC4427A, "
            "and each divider's resistors."
        )


def _zero(bench: Bench) -> None:
    ohms = bench.progress.load_resistance = float(bench.dialogue.ask("load_resistance"))
    bench.dialogue.arrange(
        Wiring(0, 0, ohms),
        "Check with the meter that the bus and the inputs are empty. Put the resistor across the "
        "bus, where it stays to the end and gets hot. Power the sensors, and connect no source.",
    )
    with bench.reading():
        bench.converter.read(1)
        counts = bench.converter.read()
    diagnosis.check_dead_zone(float(bench.progress.found.get("adc_dead_zone", 0)))
    diagnosis.check_zeros(bench.sensors, counts, float(bench.progress.found["adc_offset"]))
    for name in below_ground({name: counts[name] for name in bench.sensors}):
        bench.dialogue.say(f"The zero of {name} lies below ground. {RAISE_THE_ZERO}")
    for name, sensor in bench.sensors.items():
        sensor.at_zero = round(max(counts[name], 0), 2)


def _input_current(fed: str, bench: Bench) -> None:
    """Calibrate on DC into a short. While switching, a stiff supply's current would pulse."""
    bench.dialogue.arrange(
        bench.wiring(fed, 2, shorted=_SHORTED_AMPS),
        f"Switch the supply off, and connect it in place of the {TITLES[fed]} source, ahead of the "
        "current sensor. Check that this input's capacitors are empty, and short them with a "
        f"stout lead. Then give 2 V, limited to {_SHORTED_AMPS} A.",
    )
    with bench.reading():
        bench.converter.read(0.3)
        bench.meter(f"{fed}_current", [f"{fed}_current"])


def _input_voltage(fed: str, bench: Bench) -> None:
    for volts, first in ((10, "Switch the supply off and remove the short. "), (20, "")):
        # A boost's diode passes the supply on to the resistor.
        passed = bench.levels.boost * volts / bench.progress.load_resistance
        bench.supply(fed, volts, 0.5 + math.ceil(passed), first)
        with bench.reading():
            bench.converter.read(0.3)
            bench.meter(f"{fed}_{volts}v", [f"{fed}_voltage"])


def _half_bus(fed: str, bench: Bench) -> None:
    bench.supply(fed, bench.levels.supply, 10 if bench.levels.boost else 3)
    with bench.regulating(fed, bench.levels.half_bus) as setpoint:
        if fed == bench.inputs[0]:
            bench.bus_meter("bus_100v", setpoint)


def _calibrate_full(bench: Bench, setpoint: float) -> None:
    amps = bench.bus_meter("bus_full", setpoint) / bench.progress.load_resistance
    counts, output = bench.converter.read(), ["output_current"]
    diagnosis.check_against_meter(bench.sensors, output, counts, round(amps, 3))
    bench.calibrate("bus_full", output, counts, amps)


def _full_bus(fed: str, bench: Bench) -> None:
    bench.supply(fed, bench.levels.supply, 10)
    calibrating = fed == bench.inputs[-1]
    with bench.regulating(fed, {}) as setpoint:
        flat = calibrating and in_dnl_spike(bench.converter.read(0.2), bus_sensors(bench.inputs))
        if calibrating and not flat:
            _calibrate_full(bench, setpoint)
        _check_timing(bench)
    if flat:
        bench.dialogue.say("A sensor rests on one of the ADC's wide codes, so the bus is lowered.")
        with bench.regulating(fed, {"bus_setpoint": round(_OFF_THE_SPIKE * setpoint, 1)}) as lower:
            _calibrate_full(bench, lower)
    if fed == bench.inputs[0]:
        bench.store(bench.progress.calibration())
        bench.dialogue.say("The calibration is stored on the board.")


def _check_timing(bench: Bench) -> None:
    link, wanted = bench.converter.link, float(bench.progress.found["loop_rate"])
    try:
        read_health(link)  # starts the count afresh
    except Refused:  # a virtual board has no chip to time
        return
    bench.converter.read(2)
    health = read_health(link)
    if not health.keeps_up(wanted):
        raise Wrong(
            f"The board falls behind: its fast loop ran at {health.loop_rate:.0f} Hz of "
            f"{wanted:.0f}, with {health.late_duties or 0} late duties. "
            "See `duoboost board health`, and lower loop_rate."
        )


def _tune(bench: Bench) -> None:
    progress = bench.progress
    bench.supply(bench.inputs[0], bench.levels.supply, 10)
    sources = {f"{name}_source": "supply" if name in bench.inputs else "nothing" for name in TITLES}
    settings = bench.converter.remote.get() | sources
    setpoint = float(settings["bus_setpoint"])
    try:
        progress.gains = _new_gains(bench, settings, setpoint)
    except Missed:  # even a sound stage may not fit, at the edge of continuous conduction
        bench.dialogue.say("No model fits that capture, so another is taken on a lower bus.")
        progress.gains = _new_gains(bench, settings, max(round(0.85 * setpoint), bench.levels.half))
    if problem := stage_settings.against_fit(progress.fitted, settings | progress.gains):
        raise Wrong(problem)


def _new_gains(bench: Bench, settings: Mapping[str, Value], volts: float) -> dict[str, Value]:
    """From a capture with the bus at `volts`. Empty if the person keeps the old."""
    path, say = bench.folder / "capture.csv", bench.dialogue.say
    with bench.regulating(bench.inputs[0], gains.softened(settings) | {"bus_setpoint": volts}):
        gains.capture(bench.converter, bench.sensors["output_current"], path)
    say(f"The gates are off. Fitting the stage to {path}, which can take a minute.")
    try:
        proposed, sentences = gains.propose(bench, path, settings)
    except UserError as error:
        say(f"No gains can be proposed: {error}")
        if bench.dialogue.ask("keep_old_gains"):
            return {}
        raise Wrong(
            "The stage does not behave as its model. Check its capacitors and its "
            "inductor, or describe your own stage with --plant."
        ) from None
    for sentence in sentences:
        say(sentence)
    return proposed if bench.dialogue.ask("use_new_gains") else {}


def _verify(bench: Bench) -> None:
    fed, progress = bench.inputs[0], bench.progress
    bench.supply(fed, bench.levels.supply, 10)
    with bench.regulating(fed, progress.gains) as setpoint:

        def implausible(meter: float) -> str:
            read = bench.bus_volts(bench.converter.read())
            if abs(read - meter) > _AGREEMENT * meter:
                return f"The meter reads {meter:g} V, and the calibrated sensors {read:.1f} V."
            return ""

        most = OVER * setpoint  # a higher reading is not asked for again
        meter = float(bench.dialogue.ask("bus_final", lambda x: "" if x > most else implausible(x)))
        if objection := implausible(meter):
            raise Repeat(f"{objection} One of the readings was off.", f"{bench.inputs[-1]}_full")
    if abs(meter - setpoint) > _REGULATION * setpoint:
        raise Repeat(f"The bus holds {meter:g} V, not {setpoint:g} V, with these gains.", "gains")
    progress.final_bus_voltage = meter
    bench.store(progress.calibration() | progress.gains)


def _power_cut(bench: Bench) -> None:
    fed = bench.inputs[0]
    bench.supply(fed, bench.levels.supply, 10)
    with bench.regulating(fed, {}), bench.converter.losing_power():
        bench.dialogue.arrange(
            bench.wiring(fed, bench.levels.supply, powered=False),
            "Leave the supply on. Switch off the controller's 5 V, then pull its USB cable. Wait "
            "five seconds.",
        )
        volts = bench.dialogue.ask("bus_unpowered")
    if volts > max(_SAFE_VOLTS * bench.levels.scale, bench.levels.supply + 2):
        raise Wrong(
            f"The bus stays at {volts:g} V. Switch the supply off now. Check that the controller "
            "really had no power, and the three pull-downs of each gate."
        )


def _dump_load(bench: Bench) -> None:
    bench.dialogue.say(
        "Switch the supply off. With the controller still unpowered, put 5 V limited to 1 A in "
        "place of the turbine, and raise it slowly, to 20 V at most."
    )
    if not bench.dialogue.ask("dump_load"):
        raise Wrong(
            "Nothing would brake the turbine, so do not connect it. Check the dump switch, its "
            "Zener and optocoupler, and the resistor."
        )


def steps(
    inputs: Sequence[str], turbine: bool, settings: Mapping[str, Value], links: Sequence[Step] = ()
) -> list[Step]:
    def of(fed: str, name: str, title: str, run: Callable[[str, Bench], None]) -> Step:
        return Step(f"{fed}_{name}", title.format(TITLES[fed]), partial(run, fed))

    sensors = (
        ("current", "The {} input's current", _input_current),
        ("voltage", "The {} input's voltage", _input_voltage),
    )

    return [
        Step("unpowered", "The checks with no power", _unpowered_checks),
        Step("zero", "Every sensor at zero", _zero),
        *(of(fed, *sensor) for fed in inputs for sensor in sensors),
        *(
            of(fed, "half", f"{levels_for(settings).half:g} V from the {{}} input", _half_bus)
            for fed in inputs
        ),
        *(of(fed, "full", "The full bus from the {} input", _full_bus) for fed in inputs[::-1]),
        Step("gains", "The stage and its gains", _tune),
        Step("verify", "The bus with the new settings", _verify),
        *(Step(*each) for each in instruments.fitted(settings)),
        *links,
        Step("power_cut", "Losing the controller under load", _power_cut),
        *[Step("dump_load", "The dump load", _dump_load)] * turbine,
    ]
