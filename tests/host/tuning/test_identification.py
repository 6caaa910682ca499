"""Captures are made by the real firmware on a plant that the fit is not told about."""

import json

import numpy as np
import pytest

from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.running.simulation import firmware_settings, simulate
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import open_target
from duoboost_host.monitoring.csv_files import write_capture
from duoboost_host.tuning import Converter, console
from duoboost_host.tuning.captures import read_capture
from duoboost_host.tuning.identification import identify
from duoboost_io.errors import UserError
from duoboost_sim import sensors, stage
from duoboost_sim.compiled import as_record
from duoboost_sim.spec import override, preset, read_plant

pytestmark = pytest.mark.lengthy

EVERY = 16
PROBE = {"probe_frequency": 2, "probe_amplitude": 0.05}


def hidden_plant(seed):
    scales = np.exp(np.random.default_rng(seed).uniform([-0.6, -0.25, -0.6], [1, 0.25, 0.5]))
    return {
        "bus": {"capacitance": 330e-6 * scales[0]},
        "stage": {"inductance": 30e-6 * scales[1], "esr": 4.203 * scales[2]},
    }


def open_loop(spec, vin, inputs, duties, ohms):
    """The bus at each period, from its steady state at the first duty."""
    m, bus, trace = as_record(stage.model(spec.stage)), 200.0, []
    conductance = 1 / ohms + 1 / spec.bus.bleeder
    for _ in range(200):
        bus += 50 * (inputs * stage.steady(m, vin, bus, duties[0])[1] - conductance * bus)
    m.magnetising, m.c1_voltage, m.c2_voltage = stage.settle(m, vin, bus, duties[0])
    for duty in duties:
        trace.append(bus)
        amps = inputs * stage.step(m, vin, bus, duty)[1] - conductance * bus
        bus += amps * m.period / spec.bus.total_capacitance
    return np.array(trace)


def true_figures(spec, vin, inputs, ohms):
    """Read off a small noiseless step in duty: its final size, and the time to 63% of that."""
    duty = stage.duty_for(spec.stage, vin, 200.0, 200 / ohms / inputs)
    rise = open_loop(spec, vin, inputs, [duty] + [duty + 1e-4] * 27_000, ohms)
    rise -= rise[0]
    return rise[-1] / 1e-4, np.argmax(rise > 0.632 * rise[-1]) / 18_000


def monitor_capture(path, plant, vin, inputs, seed, settings=PROBE, later=None):
    """As `monitor --capture --every 16` writes it: the sensors' noisy counts, averaged."""
    supplies = {"pv_supply": vin, "wind_supply": vin * (inputs - 1), "load_resistance": 400}
    table = {"duration": 2.1, "seed": seed, "inputs": supplies, "plant": plant}
    scenario, blocks = parse_scenario(table | {"settings": settings}), []
    with open_target("python") as target:
        for block in simulate(scenario, target):
            blocks.append(block)
            if later and len(blocks) == 8:
                target.lockstep.controller.configure(whole_set(firmware_settings(scenario) | later))
    sent, answered = (
        np.concatenate([getattr(block, name) for block in blocks])[-1000 * EVERY :]
        .reshape(1000, EVERY, -1)
        .mean(axis=1)
        for name in ("sent", "answered")
    )
    entered = firmware_settings(scenario)
    columns = {"time": (np.arange(1000) - 100) * EVERY / 18_000}
    for k, name in enumerate(sensors.NAMES[:6]):
        zero = entered["adc_offset"] + 8 * name.endswith("current")
        columns[name] = (sent[:, k] - zero) * entered[f"{name}_full_scale"] / 4095
    columns |= {"pv_duty": answered[:, 0] / 65535, "wind_duty": answered[:, 1] / 65535}
    columns = {name: values.round(6).tolist() for name, values in columns.items()}
    write_capture(path, {"loop_rate": 18000, "pwm_frequency": 18000}, columns)
    return path


@pytest.mark.parametrize(
    ("seed", "vin", "inputs", "excitation"),
    [(6, 15.0, 1, "probe"), (2, 24.0, 1, "step"), (3, 32.0, 2, "step"), (4, 40.0, 1, "probe")],
)
def test_a_hidden_plant_is_recovered_within_a_tenth(tmp_path, seed, vin, inputs, excitation):
    plant = hidden_plant(seed)
    how = (PROBE, None) if excitation == "probe" else ({}, {"bus_setpoint": 195})
    capture = read_capture(monitor_capture(tmp_path / "c.csv", plant, vin, inputs, seed, *how))
    fit, spec = identify(capture, Converter()), override(preset("bench"), plant, "test")
    truth = true_figures(spec, vin, inputs, 400)
    print(f"{fit.gain / truth[0] - 1:+.1%} {fit.time_constant / truth[1] - 1:+.1%}")
    assert (fit.gain, fit.time_constant) == pytest.approx(truth, rel=0.1)
    assert fit.plant.bus.total_capacitance == pytest.approx(spec.bus.total_capacitance, rel=0.1)


def test_the_edge_of_continuous_conduction_is_pointed_out(tmp_path):
    path = monitor_capture(tmp_path / "c.csv", hidden_plant(1), 15.0, 1, 1)
    try:
        said = identify(read_capture(path), Converter()).note
    except UserError as refusal:  # right on the edge, the time constant is too uncertain to give
        said = str(refusal)
    assert "edge of continuous" in said


def test_the_corrected_plant_file_reads_back(tmp_path, capsys):
    path = monitor_capture(tmp_path / "c.csv", {"bus": {"capacitance": 680e-6}}, 24.0, 1, 0)
    console.run_identify(path, {}, None, Converter(), None, None, console.Output(tmp_path, True))
    document = json.loads(capsys.readouterr().out)
    assert read_plant(tmp_path / "plant.toml").bus.total_capacitance == pytest.approx(
        774e-6, rel=0.05
    )
    assert document["method"] == "physical"


def test_a_capture_of_a_still_bus_is_refused(tmp_path):
    path = monitor_capture(tmp_path / "c.csv", {}, 24.0, 1, 0, {"bus_sensing": "bus_sensor"})
    with pytest.raises(UserError, match="Move the bus more"):
        identify(read_capture(path), Converter())


def test_an_oscilloscopes_gate_pulses_and_8_bit_bus_are_enough(tmp_path):
    spec = override(preset("bench"), hidden_plant(7), "test")
    duty = stage.duty_for(spec.stage, 24.0, 200.0, 0.5)
    duties = np.where(np.arange(5400) // 1350 % 2, duty + 0.02, duty - 0.02)
    bus = open_loop(spec, 24.0, 1, np.append(duty, duties), 400)[1:]
    periods, random = np.arange(150_000) * 2e-6 * 18_000, np.random.default_rng(0)
    gate = 5 * (periods % 1 < duties[periods.astype(int)]) + random.normal(0, 0.2, len(periods))
    volts = np.round((bus[periods.astype(int)] + random.normal(0, 1.5, len(periods))) / 1.6) * 1.6
    rows = (f"{k},{a:.2e},{b:.3e}," for k, (a, b) in enumerate(zip(gate, volts, strict=True)))
    head = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.500000e-01,2.000000e-06\n"
    (tmp_path / "scope.csv").write_text(head + "\n".join(rows))
    capture, truth = read_capture(tmp_path / "scope.csv"), true_figures(spec, 24.0, 1, 400)
    assert capture.pwm_frequency == 18_000
    for known, method in (({"vin": 24.0, "load": 100.0}, "physical"), ({}, "first-order")):
        fit = identify(capture, Converter(), **known)
        print(f"{fit.gain / truth[0] - 1:+.1%} {fit.time_constant / truth[1] - 1:+.1%}")
        assert fit.method == method
        assert (fit.gain, fit.time_constant) == pytest.approx(truth, rel=0.1)


def lag_rows(gain=300.0, lag=0.04):
    times = np.arange(600) * 0.001
    rise = gain * 0.03 * (1 - np.exp(-np.maximum(times - 0.1005, 0) / lag))
    noise = np.random.default_rng(0).normal(0, 0.5, len(times))
    return np.column_stack([times, 0.3 + 0.03 * (times > 0.1005), 195 + rise + noise])


@pytest.mark.parametrize(
    ("head", "scales", "separator", "encoding"),
    [
        ("time,duty,bus_voltage", (1, 1, 1), ",", "utf-8"),
        ("Model,TBS2104\nRecord Length,600\n\nTIME,CH1,CH2", (1, 1, 1), ",", "utf-8-sig"),
        ("x-axis,1,2\nsecond,Volt,Volt", (1, 1, 1), ",", "utf-8"),
        ("Time (ms);Duty (%);Vout (kV)", (1e3, 100, 1e-3), ";", "utf-16"),
        ("Time（ms）,Duty（％）,Vout【kV】", (1e3, 100, 1e-3), ",", "utf-8"),
        ("Time\tChannel A\tChannel B\n(µs)\t(mV)\t(V)\n", (1e6, 1e3, 1), "\t", "cp1252"),
        ("", (1, 1, 1), ",", "utf-8"),
    ],
)
def test_any_layout_of_a_plain_lag_gives_its_figures(tmp_path, head, scales, separator, encoding):
    body = "\n".join(separator.join(f"{x:.6f}" for x in row) for row in lag_rows() * scales)
    body = body.replace(".", ",") if separator == ";" else body
    (tmp_path / "c.csv").write_text(f"{head}\n{body}\n", encoding)
    fit = identify(read_capture(tmp_path / "c.csv"), Converter())
    assert (fit.gain, fit.time_constant) == pytest.approx((300, 0.04), rel=0.05)


def test_a_plant_that_is_not_this_circuit_is_not_passed_off_as_one(tmp_path):
    np.savetxt(tmp_path / "c.csv", lag_rows(gain=1500), delimiter=",")
    fit = identify(read_capture(tmp_path / "c.csv"), Converter(), vin=24.0, load=100.0)
    assert fit.plant is None
    assert fit.gain == pytest.approx(1500, rel=0.05)


@pytest.mark.parametrize(
    ("head", "change", "message"),
    [
        ("# duoboost capture version 2\ntime,duty,bus", lambda x: x, "Upgrade duoboost"),
        ("time,duty,bus", lambda x: x[:20], "20 rows"),
        ("time,duty,bus", lambda x: np.delete(x, range(200, 260), 0), "line 202.*evenly"),
        ("time,duty,bus", lambda x: x * [1000, 1, 1], "limit is 60 s"),
        ("time,duty,bus", lambda x: x * [1, 100, 1], r"with \(%\)"),
        ("time,duty,bus", lambda x: x * [1, 0, 1], "never changes"),
        ("time,CH1,CH2,CH3", lambda x: x[:, [0, 1, 2, 2]], "--bus-column"),
    ],
)
def test_a_capture_that_cannot_be_used_says_why(tmp_path, head, change, message):
    np.savetxt(tmp_path / "c.csv", change(lag_rows()), delimiter=",", header=head, comments="")
    with pytest.raises(UserError, match=message):
        identify(read_capture(tmp_path / "c.csv"), Converter())
