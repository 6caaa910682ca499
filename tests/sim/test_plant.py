"""The plant's own parts, with the duties held by hand."""

import math

import numpy as np
import pytest
from pytest import approx

from duoboost_sim import battery, plant, scan, sensors, stage
from duoboost_sim.columns import PLANT_UNITS
from duoboost_sim.compiled import as_record
from duoboost_sim.spec import PRESETS, PlantSpec, override

PERIOD = 1 / 18000
OF_RO = (
    *("ro_power", "water", "salinity", "ro_pressure", "ro_flow", "ro_trains", "tank_level"),
    "water_diverted",
)
OF_BATTERY = ("battery_soc", "battery_power", "battery_voltage", "cell_voltage", "battery_current")


def make(kinds=("supply", "nothing"), bus_volts=200.0, wind=0.0, **parts):
    """24 V from any supply, and 400 ohms on the bus."""
    m = as_record(plant.model(override(PlantSpec(), parts, "test"), kinds, wind, 0.5))
    given = {"pv_supply": 24, "wind_supply": 24, "load_resistance": 400, "wind_speed": wind}
    plant.start(m, np.array([[given.get(x, 0)] for x in plant.CONDITIONS], float), bus_volts)
    return m


def run(m, periods):
    for _ in range(periods):
        plant.step(m, PERIOD)
    return m


def loaded(duty=0.25, **bus):
    """On a bus so large that it stays at 200 V."""
    m = make(bus={"capacitance": 1.0} | bus)
    m.pv.duty = duty
    return run(m, 400)


def row(m):
    """Every column must be written, but those of a part that the plant lacks."""
    lacking = OF_RO * (not m.ro.part.rated_power) + OF_BATTERY * (not m.battery.joules)
    trace = np.array([[0.0 if name in lacking else np.nan] for name in PLANT_UNITS])
    plant.write_row(m, trace, 0)
    assert np.isfinite(trace).all()
    return dict(zip(PLANT_UNITS, trace[:, 0], strict=True))


def test_a_plant_with_every_part_writes_every_column():
    m = as_record(plant.model(PRESETS["battery-48"], ("panel", "turbine"), 7.0, 0.5))
    trace = np.full((len(PLANT_UNITS), 1), np.nan)
    plant.write_row(m, trace, 0)
    assert np.isfinite(trace).all()


@pytest.mark.parametrize("ohms", [0.001, 0.1])
def test_supply_sags_by_its_resistance(ohms):
    pv = loaded(supply_resistance=ohms).pv
    assert pv.amps == approx(pv.amps_in, rel=0.001) and pv.amps > 3
    assert 24 - pv.volts == approx(ohms * pv.amps, rel=0.001)


def test_supply_charges_the_input_capacitors_through_its_resistance_and_their_esr():
    m = make(bus={"supply_resistance": 1.0})
    m.pv.supply_volts = 34.0
    assert run(m, round(1.015 * 9400e-6 / PERIOD)).pv.volts == approx(34 - 10 / math.e, abs=0.03)


@pytest.mark.parametrize(("duty", "passes"), [(0.0089, False), (0.0091, True)])
def test_pulse_under_half_a_microsecond_does_not_pass_the_gate_driver(duty, passes):
    assert (loaded(duty).pv.amps_in > 0) == passes


def test_one_of_several_stages_has_less_inductance_and_takes_more_and_the_highest_peak():
    alike, uneven = (loaded(pv_stages=4, stage_spread=x, supply_resistance=0.001) for x in (0, 0.1))
    odd = as_record(stage.model(stage.Stage(inductance=27e-6, esr=0.9 * 4.203)))
    odd_amps = stage.steady(odd, 24.0, 200.0, 0.25)[0]
    assert uneven.pv.amps_in == approx((3 * alike.pv.amps_in + odd_amps) / 4, rel=0.002)
    assert uneven.pv.amps_in > 1.02 * alike.pv.amps_in
    values = row(uneven)
    assert abs(values["energy_error"]) < 0.002 * values["pv_power"] * values["time"]
    row(alike)
    peaks = [row(run(m, 1))["pv_switch_current"] for m in (alike, uneven)]
    assert peaks[1] > 1.05 * peaks[0]


def test_a_single_stage_is_never_the_odd_one():
    assert loaded(stage_spread=0.3).pv.amps_in == loaded(stage_spread=0).pv.amps_in


def test_each_row_of_the_trace_has_the_peaks_since_the_last():
    m = loaded()
    m.pv.duty = 0.0
    first, second = row(run(m, 5)), row(run(m, 5))
    assert first["pv_switch_current"] > 24 * 0.25 * PERIOD / 30e-6
    assert first["pv_switch_voltage"] > 200 / 6
    assert second["pv_switch_current"] == 0


@pytest.mark.parametrize(("guard", "braked"), [(44, [0, 1, 1, 0, 0]), (0, [0] * 5)])
def test_guard_brakes_over_44_volts_and_lets_go_at_42(guard, braked):
    m = make(("nothing", "turbine"), turbine={"guard_voltage": guard})
    m.dump = 0.25
    for volts, on in zip((44.0, 44.01, 42.01, 42.0, 44.0), braked, strict=True):
        m.wind.volts = volts
        assert run(m, 1).wind.dump_amps == approx(max(on, 0.25) * volts / 2.2)


def test_batterys_current_follows_with_its_lag_and_stops_at_once_with_its_fuse():
    m = make(bus={"capacitance": 1.0}, battery={"lag": 0.01})
    m.switches = battery.CHARGE_ENABLE
    assert run(m, 180).battery_amps == approx(0.625 * (1 - 1 / math.e), rel=0.003)
    m.battery_connected = False
    assert run(m, 1).battery_amps == 0


def test_drives_link_holds_the_bus_up_from_beyond_the_output_sensor():
    m = run(make(ro={"drive_link": 1e-5}), 1)
    own, link = 330e-6 + 2 * 47e-6, 1000e-6
    falling = (0.5 + 0.002) / (own + link)
    assert (200 - m.bus_volts) / PERIOD == approx(falling, rel=0.001)
    assert m.output_amps == approx(0.5 - link * falling, rel=0.002)


def test_sensors_meet_the_ripple_of_their_own_input_and_a_supply_shares_the_pulses():
    m, part = loaded(), sensors.Sensors()
    read = as_record(sensors.model(part, sensors.full_scales(part, 1, 1), [], 0, PERIOD))
    plant.show_sensors(m, read)
    at_input = scan.ripple(PERIOD, 20e-6, 0.015, 9400e-6)[:, 0, 64] * m.pv.amps_in
    at_bus = scan.ripple(PERIOD, 20e-6, 0.1, m.capacitance)[:, 0, 64] * m.pv.amps_out
    wanted = np.zeros(9)
    wanted[[0, 6, 7]] = at_bus[[0, 6, 7]]
    wanted[1:3] = -at_input[1] * 0.05 / 0.065, at_input[2] / 0.065
    assert read.ripple == approx(wanted)
