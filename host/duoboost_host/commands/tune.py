"""`duoboost tune`: analyse, design and verify the gains; identify a plant; find a stage."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from duoboost_host.commands.board_options import load_plant
from duoboost_io.errors import UserError


class Model(StrEnum):
    physical = "physical"
    published = "published"


class Topology(StrEnum):
    coupled = "coupled"
    boost = "boost"


class Decimal(StrEnum):
    point = "point"
    comma = "comma"


def _option(meaning: str, panel: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=meaning, rich_help_panel=panel)


def _given(**values: float | None) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _require_positive(name: str, value: float | None, top: float) -> None:
    if value is not None and not 0 < value <= top:
        raise UserError(f"{name} cannot be {value:g}. Give {name} above 0, up to {top:.0f}.")


Json = Annotated[bool, _option("Print one JSON document and nothing else.", None, "--json")]
Out = Annotated[Path, _option("The folder to write to.")]
Plant = Annotated[
    str, _option("A plant file, or a preset such as bench, reference or battery-48.", "Converter")
]
Maybe = float | None
_OUT = Path("out/tune")

tune = typer.Typer()


def register(app: typer.Typer) -> None:
    app.add_typer(tune, name="tune")


@tune.callback(invoke_without_command=True)
def gains(
    context: typer.Context,
    vin: Annotated[Maybe, _option("Only this input voltage.", "Corners")] = None,
    load: Annotated[Maybe, _option("Only this load, in watts.", "Corners")] = None,
    inputs: Annotated[str | None, _option("Only pv, wind or both.", "Corners")] = None,
    max_load: Annotated[
        Maybe, _option("Full load in watts; else the RO plant's.", "Corners")
    ] = None,
    kp: Annotated[Maybe, _option("The gain to analyse; else the preset's, or 9.1.")] = None,
    ki: Annotated[Maybe, _option("Likewise, or 1.7.")] = None,
    model: Annotated[Model, _option("The stage's physics, or the thesis's.")] = Model.physical,
    plant: Plant = "bench",
    settings: Annotated[Path | None, _option("A settings file to start from.", "Converter")] = None,
    capacitance: Annotated[Maybe, _option("On the bus in all, in farads.", "Converter")] = None,
    inductance: Annotated[Maybe, _option("Of each primary, in henries.", "Converter")] = None,
    esr: Annotated[Maybe, _option("Of each of C1 and C2, in ohms.", "Converter")] = None,
    frequency: Annotated[Maybe, _option("Of the PWM, in hertz.", "Converter")] = None,
    loop_rate: Annotated[Maybe, _option("In hertz; else the PWM's.", "Converter")] = None,
    design: Annotated[
        bool, _option("Find new gains, as any goal does.", "Design", "--design")
    ] = False,
    phase_margin: Annotated[
        Maybe, _option("The least, in degrees; else 60, or a boost's 45.", "Design")
    ] = None,
    gain_margin: Annotated[Maybe, _option("The least, in dB; else 10.", "Design")] = None,
    bandwidth: Annotated[Maybe, _option("The least, in hertz.", "Design")] = None,
    overshoot: Annotated[Maybe, _option("The most, in percent.", "Design")] = None,
    duty_noise: Annotated[
        Maybe, _option("The most, RMS; else 0.025, or a boost's 0.012.", "Design")
    ] = None,
    verify: Annotated[
        bool | None, _option("Run the gains on the firmware; a design does.", "Verification")
    ] = None,
    band: Annotated[float, _option("Percent allowed through input steps.", "Verification")] = 1.5,
    target: Annotated[
        str | None, _option("python (the default), micropython or pico-emulator.", "Verification")
    ] = None,
    port: Annotated[str | None, _option("A board, its gates kept off.", "Verification")] = None,
    out: Out = _OUT,
    as_json: Json = False,
) -> None:
    """Analyse or design the PI gains. Exit 1 if they are unstable or fail verification."""
    if context.invoked_subcommand:
        for name in context.params:
            if getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE":
                raise UserError(
                    f"an option comes before '{context.invoked_subcommand}'. Put it after."
                )
        return
    goals = _given(
        phase_margin=phase_margin,
        gain_margin_db=gain_margin,
        bandwidth=bandwidth,
        overshoot=overshoot,
        duty_noise=duty_noise,
    )
    design = design or bool(goals)
    verify = design or bool(target or port) if verify is None else verify
    if design and _given(kp=kp, ki=ki):
        raise UserError(
            "--kp and --ki are gains to analyse, and a design finds its own. Drop them."
        )
    if model == Model.published and (design or verify):
        raise UserError("the published model has no duty in it to design or verify. Drop --model.")
    _require_positive("--band", band, 10)
    _require_positive("--load", load, 1e6)
    _require_positive("--max-load", max_load, 1e6)

    from duoboost_host.tuning import console, corners
    from duoboost_host.tuning.synthesis import goal_for

    components = _given(capacitance=capacitance, inductance=inductance, esr=esr)
    changes = _given(kp=kp, ki=ki, pwm_frequency=frequency, loop_rate=loop_rate)
    converter = console.load_converter(load_plant(plant), settings, components, changes, max_load)
    output = console.Output(out, as_json)
    if model == Model.published:
        watts = converter.rated_load if load is None else load
        raise typer.Exit(
            console.run_published(converter, 15.0 if vin is None else vin, watts, output)
        )
    at, goal, device = (
        corners(converter, vin, load, inputs),
        goal_for(converter, **goals) if design else None,
        None,
    )
    if verify:
        from duoboost_hil.targets import open_target

        device = open_target(target or (None if port else "python"), port)
    raise typer.Exit(console.run_physical(converter, at, goal, device, band, output))


@tune.command()
def identify(
    capture: Annotated[Path, typer.Argument(help="A `monitor` capture or an oscilloscope's CSV.")],
    vin: Annotated[Maybe, _option("The input voltage, if no column has it.")] = None,
    load: Annotated[Maybe, _option("The resistor's watts, if no column has its current.")] = None,
    plant: Plant = "bench",
    time_column: Annotated[str | None, _option("Time.", "Columns")] = None,
    bus_column: Annotated[str | None, _option("Bus voltage.", "Columns")] = None,
    duty_column: Annotated[
        str | None, _option("The duty, or the gate's pulses.", "Columns")
    ] = None,
    vin_column: Annotated[str | None, _option("Input voltage.", "Columns")] = None,
    current_column: Annotated[str | None, _option("Load current.", "Columns")] = None,
    decimal: Annotated[Decimal | None, _option("The mark, where unclear.", "Columns")] = None,
    out: Out = _OUT,
    as_json: Json = False,
) -> None:
    """Fit the plant's gain, time constant and components to a capture."""
    _require_positive("--vin", vin, 100)
    _require_positive("--load", load, 1e6)

    from duoboost_host.tuning import Converter, console

    columns = {"time": time_column, "bus": bus_column, "duty": duty_column}
    columns |= {"vin": vin_column, "current": current_column}
    mark = decimal and ("." if decimal == Decimal.point else ",")
    converter, output = Converter(load_plant(plant)), console.Output(out, as_json)
    raise typer.Exit(console.run_identify(capture, columns, mark, converter, vin, load, output))


@tune.command()
def stage(
    vin_min: Annotated[float, _option("The lowest input, in volts.")] = 15.0,
    vin_max: Annotated[float, _option("The highest.")] = 40.0,
    vout: Annotated[Maybe, _option("The bus, in volts; else the plant's.")] = None,
    power: Annotated[float, _option("Out of one stage, in watts.")] = 100.0,
    frequency: Annotated[float, _option("Of the PWM, in hertz.")] = 18000.0,
    efficiency: Annotated[float, _option("The least to accept, 0 to 1.")] = 0.8,
    max_duty: Annotated[
        Maybe, _option("The most; else 0.78, a boost's 0.85, or the thesis's 0.6.")
    ] = None,
    switch_current: Annotated[Maybe, _option("The MOSFET's peak rating, in amperes.")] = None,
    switch_voltage: Annotated[Maybe, _option("Likewise, in volts; else the plant's.")] = None,
    thesis: Annotated[
        bool, _option("Size by equations 4.5 and 4.6, with no search.", "Thesis", "--thesis")
    ] = False,
    turns_ratio: Annotated[Maybe, _option("Check this one, with no search.", "Thesis")] = None,
    inductance: Annotated[Maybe, _option("Likewise, in henries.", "Thesis")] = None,
    plant: Plant = "bench",
    out: Out = _OUT,
    as_json: Json = False,
    topology: Annotated[Topology | None, _option("Else the plant's.")] = None,
) -> None:
    """Search for a stage inside its parts' ratings, and write its files. Exit 1 if none fits."""
    from duoboost_host.tuning import console, stage_console
    from duoboost_host.tuning.stage_search import MAX_DUTY
    from duoboost_host.tuning.stage_sizing import Specification
    from duoboost_sim.plant_spec import HIGHEST_BUS, LOWEST_BUS
    from duoboost_sim.suitability import MOST_DUTY

    by_equations = thesis or bool(_given(turns_ratio=turns_ratio, inductance=inductance))
    described = load_plant(plant)
    kind, vout = (
        str(topology or described.stage.topology),
        described.bus.voltage if vout is None else vout,
    )
    limits = {} if by_equations else {"max_duty": MOST_DUTY if kind == Topology.boost else MAX_DUTY}
    limits |= _given(max_duty=max_duty, switch_current=switch_current)
    limits |= _given(turns_ratio=turns_ratio, inductance=inductance)
    wanted = Specification(vin_min, vin_max, vout, power, frequency, efficiency, **limits)
    ratings = _given(switch_current_rating=switch_current, switch_voltage_rating=switch_voltage)
    if not LOWEST_BUS <= vout <= HIGHEST_BUS:
        raise UserError(f"--vout cannot be {vout:g}. Give {LOWEST_BUS:g} to {HIGHEST_BUS:g} V.")
    described = stage_console.plant_for(wanted, described, ratings | {"topology": kind})
    run = stage_console.run_thesis if by_equations else stage_console.run_search
    raise typer.Exit(run(wanted, described, console.Output(out, as_json)))
