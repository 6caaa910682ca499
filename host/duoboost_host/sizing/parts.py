"""The [sizing] tables of a plant file.

The default prices of PV, wind, battery and RO plant are those of R. Nagaraj's thesis (2019). Those
of hydro, diesel, the stages and the tank are placeholders.
"""

from dataclasses import dataclass

from duoboost.control.ro.load_rule import STRATEGIES
from duoboost_host.sizing.fields import (
    LARGEST,
    choices,
    money,
    numbers,
    points,
    searchable_sizes,
    sizes,
    text,
)
from duoboost_io.keys import Keys
from duoboost_io.parameters import choice, declared, parameter


@dataclass(frozen=True)
class Priced:
    price: float = money(0, "Capital for each unit of size")
    life: float = parameter(20, "", 0.1, 200, "Years over which the capital is recovered")
    upkeep: float = parameter(0.02, "", 0, 1, "Yearly running cost, as a share of the capital")
    upkeep_per_size: float = money(0, "Further yearly cost for each unit of size")
    upkeep_per_output: float = money(0, "Further cost for each kWh, or each m³ of water")


@dataclass(frozen=True)
class Pv(Priced):
    sizes: tuple[float, ...] = searchable_sizes("auto", "kW at 1000 W/m² and 25 °C")
    price: float = money(50_000, "Capital for each kW")
    model: str = choice(
        "converter", ("converter", "linear", "luque_hegedus", "fill_factor"), "The panel model"
    )
    tilt: float | None = parameter(
        None, "", 0, 90, "Degrees from flat; else the latitude, within 10-45"
    )
    azimuth: float | None = parameter(
        None, "", 0, 360, "Degrees east of north; else towards the equator"
    )
    sky: str = choice(
        "perez", ("perez", "noon"), "Light on the tilt: by the sun's path, or its noon height"
    )
    losses: float = parameter(0, "", 0, 0.9, "Share lost to dust, cables and inverters")
    noct: float = parameter(
        45, "", 20, 80, "linear, luque_hegedus: cell °C at 800 W/m² in air at 20 °C"
    )
    power_drift: float = parameter(
        -0.0037, "", -0.01, 0, "linear: share of power gained for each kelvin"
    )
    datasheet: tuple[float, ...] = numbers(
        (35.5, 7.82, 28.5, 7.02, 60),
        (5,),
        "luque_hegedus, fill_factor: Voc, Isc, Vmp, Imp, cells in series",
    )


@dataclass(frozen=True)
class Wind(Priced):
    sizes: tuple[float, ...] = searchable_sizes("auto", "Rated kW")
    price: float = money(180_000, "Capital for each kW")
    model: str = choice(
        "converter", ("converter", "curve", "quadratic", "rotor"), "The turbine model"
    )
    hub_height: float = parameter(10, "", 1, 300, "Metres above the ground")
    shear: float = parameter(1 / 7, "", 0, 1, "Exponent of the wind's rise with height")
    losses: float = parameter(0.03, "", 0, 0.9, "Share lost to MPPT, generator and cables")
    curve: tuple[tuple[float, float], ...] = points(
        "curve, quadratic: the maker's [m/s, power]; it cuts out after the last"
    )
    radius: float = parameter(1.5, "", 0.1, 150, "rotor: blade length in metres")
    rated_power: float = parameter(
        1, "", 0.01, 1e5, "rotor: kW of the generator that those blades turn"
    )
    pitch: float = parameter(0, "", 0, 30, "rotor: blade angle in degrees")
    air_density: float = parameter(1.225, "", 0.5, 1.5, "rotor: kg/m³")


@dataclass(frozen=True)
class Hydro(Priced):
    sizes: tuple[float, ...] = sizes("0", "Rated kW")
    price: float = money(150_000, "Capital for each kW")
    head: float = parameter(10, "", 0.1, 2000, "Net fall in metres")
    flow: tuple[float, ...] = numbers(
        (0,), (1, 12), "m³/s that may be taken: one value, or one a month"
    )
    efficiency: float = parameter(0.7, "", 0.05, 1, "Of turbine and generator together")


@dataclass(frozen=True)
class Diesel(Priced):
    sizes: tuple[float, ...] = sizes("0", "Rated kW")
    price: float = money(30_000, "Capital for each kW")
    fuel_price: float = money(90, "For each litre")
    fuel_use: float = parameter(0.376, "", 0.05, 5, "Litres for each kWh")
    start_share: float = parameter(
        0, "", 0, 1, "It waits for the sources to give this share of full load"
    )
    full_load: bool = declared(
        False, "It runs the RO plant at full load, not at the least", Keys.switch
    )


@dataclass(frozen=True)
class Storage(Priced):
    sizes: tuple[float, ...] = searchable_sizes("auto", "kWh")
    price: float = money(10_656, "Capital for each kWh")
    life: float = parameter(5, "", 0.1, 200, "Years over which the capital is recovered")
    floor: float | None = parameter(None, "", 0, 0.9, "Least state of charge; else the firmware's")
    resume: float | None = parameter(
        None, "", 0, 1, "State of charge for a restart; else the firmware's"
    )
    ceiling: float | None = parameter(
        None, "", 0.1, 1, "Highest state of charge; else the firmware's"
    )
    start: float = parameter(0.5, "", 0, 1, "State of charge at the start")
    c_rate: float | None = parameter(None, "", 0.01, 100, "kW for each kWh; else as in [battery]")
    second_bank: float = parameter(
        0, "", 0, 0.9, "Share kept in a bank that serves only with no source"
    )
    autonomy_days: float = parameter(
        0, "", 0, 60, "Above 0, the one size that carries the load this long"
    )
    cold_factor: float = parameter(
        1, "", 1, 2, "Allowance on that size: 1.11 at 16 °C, 1.3 at 4 °C"
    )


@dataclass(frozen=True)
class Load(Priced):
    price: float = money(250_000, "Capital for each m³/day of RO plant")
    life: float = parameter(15, "", 0.1, 200, "Years over which the capital is recovered")
    strategies: tuple[str, ...] = choices(("variable",), STRATEGIES, "Ways to run the RO plant")
    rated_power: float | None = parameter(None, "", 0.001, 1e6, "kW at full load; else as in [ro]")
    min_load: float | None = parameter(
        None, "", 0.1, 0.9, "Least share of that; else the firmware's"
    )
    water_curve: tuple[tuple[float, float], ...] = points(
        "[kW, m³/h] as the speed varies; else the membrane of [ro]"
    )
    feed_temperature: tuple[float, ...] = numbers(
        (25,), (1, 12), "°C of the feed, or that for each month; from 0 to 45"
    )
    capacity: float | None = parameter(
        None, "", 0, LARGEST, "m³/day that is paid for; else at full load"
    )
    modular_premium: float = parameter(
        0.35, "", 0, 10, "Extra share of the price for a plant in trains"
    )
    profile: tuple[float, ...] = numbers(
        (), (0, 1, 24, 48, 96), "kW through the day, in place of an RO plant"
    )
    profile_file: str = text("", "The same from a CSV or xlsx table with a column in kW or W")
    monthly: tuple[float, ...] = numbers((1,), (1, 12), "Factor on the profile for each month")
    sizes: tuple[float, ...] = searchable_sizes("0", "kW to scale that plant to; 0 leaves it")


@dataclass(frozen=True)
class Stage(Priced):
    price: float = money(2_500, "Capital for each converter stage")
    life: float = parameter(10, "", 0.1, 200, "Years over which the capital is recovered")


@dataclass(frozen=True)
class Tank(Priced):
    price: float = money(8_000, "Capital for each m³")
    demand: float | None = parameter(
        None, "", 0, LARGEST, "m³/day that must be met; else as in [ro]"
    )
    largest: float | None = parameter(
        None, "", 0, LARGEST, "m³ allowed; else as in [ro], or no limit"
    )


@dataclass(frozen=True)
class Payback:
    tariff: float = money(0, "Worth of each kWh used; above 0 it turns this analysis on")
    fuel: str = choice("oil", ("oil", "coal", "gas"), "The fuel that is saved")
    fuel_use: float = parameter(0.35, "", 0, 5, "kg of it for each kWh")
    fuel_price: float = money(0, "For each kg")
    carbon_price: float = money(0, "For each tonne of CO₂")
    salaries: float = money(0, "Yearly, for a plant of over 100 kW")
    working_days: float = parameter(365, "", 1, 365, "Days in the year on which the plant works")


@dataclass(frozen=True)
class Sizing:
    currency: str = text("INR", "Of every price")
    interest: float = parameter(0.1, "", 0, 1, "Yearly rate")
    upkeep_on: str = choice(
        "all", ("all", "wind"), "Sources and storage on which upkeep is charged"
    )
    rank_by: str = choice(
        "auto",
        ("auto", "cost_of_water", "cost_of_energy", "annual_cost", "capital", "payback_years"),
        "What the best design has least of",
    )
    availability: float = parameter(0, "", 0, 1, "Share of the time for which the load must run")
    auxiliaries: tuple[str, ...] = choices(
        (), ("battery", "diesel", "pv"), "Each is sized alone to just reach that availability"
    )
    total_power: float = parameter(0, "", 0, LARGEST, "Above 0, only mixes that add up to these kW")
    whole_steps: bool = declared(False, "The load runs for a whole step or not at all", Keys.switch)
    pv: Pv = Pv()
    wind: Wind = Wind()
    hydro: Hydro = Hydro()
    diesel: Diesel = Diesel()
    battery: Storage = Storage()
    load: Load = Load()
    tank: Tank = Tank()
    payback: Payback = Payback()
    stage: Stage = Stage()
