"""What is kept of a run: the trace, the thinned curves and the headline figures."""

import csv
import io
import math

import numpy as np
import pytest

from duoboost_hil.results.envelope import BUCKETS, Envelope
from duoboost_hil.results.figures import Figures
from duoboost_hil.results.trace import TraceWriter
from duoboost_hil.signals import FAULTS, STATES, UNITS

TIME = np.arange(180_000) / 18_000


def feed(sink, **given):
    columns = dict.fromkeys(UNITS, np.zeros(len(TIME))) | {"time": TIME}
    columns |= {name: values + np.zeros(len(TIME)) for name, values in given.items()}
    for start in range(0, len(TIME), 4099):
        sink.feed({name: values[start : start + 4099] for name, values in columns.items()})
    return sink


def test_trace_has_one_row_an_interval_with_states_and_faults_by_name():
    file = io.StringIO()
    feed(TraceWriter(file, 0.01), bus_voltage=20 * TIME, state=TIME >= 5, fault=TIME >= 9)
    assert file.getvalue().startswith(
        "time,bus_voltage,pv_voltage,pv_current,pv_power,pv_available,pv_duty,wind_voltage,"
        "wind_current,wind_power,wind_available,wind_duty,ro_power,battery_soc,state,fault,"
    )
    rows = list(csv.DictReader(file.getvalue().splitlines()))
    assert [float(row["time"]) for row in rows] == pytest.approx(np.arange(1000) * 0.01)
    assert [float(row["bus_voltage"]) for row in rows] == pytest.approx(np.arange(1000) * 0.2)
    assert [row["state"] for row in rows] == [STATES[0]] * 500 + [STATES[1]] * 500
    assert [row["fault"] for row in rows] == [""] * 900 + [FAULTS[1]] * 100


def test_thinned_curve_keeps_every_peak_of_a_single_tick():
    generator = np.random.default_rng(1)
    bus = 200 + generator.uniform(-0.1, 0.1, len(TIME))
    spikes = np.arange(0, len(TIME), 200) + generator.integers(0, 100, 900)
    bus[spikes] += generator.choice([-1, 1], 900) * generator.uniform(5, 30, 900)
    curves = feed(Envelope(10), bus_voltage=bus).curves()
    times, values = curves["bus_voltage"]
    peaks = abs(values - 200) > 1
    assert values[peaks] == pytest.approx(bus[spikes])
    assert times[peaks] == pytest.approx(TIME[spikes])
    assert len(times) <= 2 * BUCKETS
    assert curves["water"].shape == (2, 2)


def test_tracking_efficiency_leaves_out_curtailment_and_harvest_does_not():
    power = np.where(TIME < 5, 99, 41)
    figures = feed(Figures(200), pv_available=100, pv_power=power, pv_curtailed=TIME >= 5)
    values = figures.values(("pv", "wind"))
    assert (values["pv_tracking"], values["pv_harvest"]) == pytest.approx((0.99, 0.70))
    assert math.isnan(values["wind_tracking"]) and math.isnan(figures.values(())["pv_harvest"])


@pytest.mark.parametrize(
    ("fault", "state", "pv", "wind"),
    [
        ("pv_overcurrent", "limited", 0.99, 0.495),
        ("wind_voltage_sensor", "regulating", 0.495, 0.99),
        ("short_circuit", "fault", 0.99, 0.99),
        ("wind_current_sensor", "latched", 0.99, 0.99),  # which hides a fault on the other input
        ("pv_lost", "limited", 0.495, 0.495),  # a notice stops nothing
    ],
)
def test_tracking_efficiency_leaves_out_an_input_that_a_fault_stopped(fault, state, pv, wind):
    late = TIME >= 5
    power = np.where(late, 0, 99)
    figures = feed(
        Figures(200),
        **dict.fromkeys(("pv_available", "wind_available"), 100),
        **dict.fromkeys(("pv_power", "wind_power"), power),
        fault=late * FAULTS.index(fault),
        state=late * STATES.index(state),
    )
    values = figures.values(("pv", "wind"))
    assert (values["pv_tracking"], values["wind_tracking"]) == pytest.approx((pv, wind))
    assert (values["pv_harvest"], values["wind_harvest"]) == pytest.approx((0.495, 0.495))


@pytest.mark.parametrize(("turbine", "panel"), [("wind", "pv"), ("pv", "wind")])
def test_tracking_efficiency_leaves_out_a_turbine_that_the_dump_load_brakes(turbine, panel):
    late = TIME >= 5
    figures = feed(
        Figures(200, (turbine,)),
        **dict.fromkeys(("pv_available", "wind_available"), 100),
        **dict.fromkeys(("pv_power", "wind_power"), np.where(late, 11, 99)),
        dump_power=11 * late,
    )
    values = figures.values(("pv", "wind"))
    assert values[f"{turbine}_tracking"] == pytest.approx(0.99)
    assert (values[f"{panel}_tracking"], values[f"{turbine}_harvest"]) == pytest.approx(
        (0.55, 0.55)
    )


@pytest.mark.parametrize(
    ("given", "band", "window"),
    [
        (
            {"bus_voltage": np.interp(TIME, [0, 1, 5, 6], [0, 200, 203, 150])},
            (150, 203),
            "start-up",
        ),
        ({"bus_voltage": 20 * TIME, "pump_running": abs(TIME - 5) <= 1}, (80, 120), "pumping"),
        ({"bus_voltage": TIME}, (0, 10), "whole run"),
    ],
)
def test_bus_band_says_which_span_it_covers(given, band, window):
    figures = feed(Figures(200), **given)
    values = figures.values(())
    assert (values["bus_low"], values["bus_high"]) == pytest.approx(band, abs=0.01)
    assert window in figures.bus_window


def test_what_a_slowing_rotor_gives_up_counts_as_available():
    speed = np.sqrt(100**2 - 400 * TIME)  # 20 W from 0.1 kg m²
    figures = feed(
        Figures(200, ("wind",), 0.1), wind_available=80, wind_power=95, rotor_speed=speed
    )
    values = figures.values(("wind",))
    assert (values["wind_tracking"], values["wind_harvest"]) == pytest.approx(
        (0.95, 0.95), abs=1e-3
    )
