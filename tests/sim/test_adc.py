from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from duoboost_sim import adc
from duoboost_sim.compiled import as_record

COUNTS_A_VOLT = 4095 / 2.45  # an ESP32's


def make(chip="pico", seed=0, **changes):
    return as_record(adc.model(adc.Adc(chip=chip, **changes), np.random.default_rng(seed)))


def codes(m, levels):
    return np.array([int(adc.code(m, float(level)) + 0.5) for level in levels])


def test_a_pico_has_four_codes_ten_counts_wide_and_stays_in_order():
    seen = codes(make(), np.arange(0, 4095, 0.25))
    widths = np.bincount(seen) / 4
    assert np.all(np.diff(seen) >= 0) and (seen[0], seen[-1]) == (0, 4095)
    assert np.flatnonzero(widths > 1).tolist() == [512, 1536, 2560, 3584]
    assert widths[512::1024] == approx([10] * 4, abs=0.25)


def test_each_picos_reference_and_offset_lie_about_what_the_firmware_is_told():
    gain, offset = adc.known_errors(adc.Adc())
    assert (gain, offset) == (approx(3.3 / 3.27), 15)
    chips = [adc.model(adc.Adc(), np.random.default_rng(seed)) for seed in range(200)]
    errors, offsets = [gain / m.gain - 1 for m in chips], [m.offset for m in chips]
    assert (min(errors), max(errors)) == approx((-0.0049, 0.0049), abs=0.0001)
    assert (min(offsets), max(offsets)) == approx((10.1, 19.9), abs=0.1)


def test_an_ideal_converter_only_rounds_and_clips():
    assert codes(make("ideal"), [-9, 0.6, 510, 514, 4200]).tolist() == [0, 1, 510, 514, 4095]
    assert adc.known_errors(adc.Adc(chip="ideal")) == adc.known_errors(adc.Adc("esp32")) == (1, 0)


def test_an_esp32_is_blind_under_142_millivolts_and_bowed_above():
    m = make("esp32")
    volts = [adc.code(m, x * COUNTS_A_VOLT) / COUNTS_A_VOLT for x in (0, 0.141, 0.143, 1.225, 2.45)]
    assert volts == approx([0, 0, 0.1463, 1.24, 2.45], abs=0.0003)


@pytest.mark.parametrize(("chip", "near"), [("pico", 1e-6), ("esp32", 0.3)])
def test_level_at_undoes_the_code(chip, near):
    m = make(chip)
    for counts in np.random.default_rng(1).uniform(250, 4090, 200):
        assert adc.code(m, adc.level_at(m, counts)) == approx(counts, abs=near)


@pytest.mark.parametrize(
    ("chip", "spread", "levels"),
    [
        ("pico", 1.0, [-1, 0.5, 15.3, 505, 507.5, 512, 516.2, 519, 1024, 3000.4, 4200]),
        ("pico", 5.0, [2, 506, 514, 1540, 2222.2]),
        ("pico", 0.0, [100.4, 100.6, 515]),
        ("esp32", 6.0, [0, 100, 300, 2047.3, 4000]),
    ],
)
def test_mean_code_is_the_mean_of_many_readings(chip, spread, levels):
    m = make(chip)
    noise = spread * np.array([NormalDist().inv_cdf((k + 0.5) / 1000) for k in range(1000)])
    for level in levels:
        assert adc.mean_code(m, float(level), spread)[0] == approx(
            codes(m, level + noise).mean(), abs=0.03
        ), level


@pytest.mark.parametrize(
    ("chip", "level", "scatter"),
    [("pico", 512.3, 0), ("pico", 700, 1.04), ("pico", 4200, 0), ("esp32", 50, 0)],
)
def test_readings_do_not_scatter_in_a_wide_code_a_dead_zone_or_over_the_range(chip, level, scatter):
    assert adc.mean_code(make(chip), float(level), 1.0)[1] == approx(scatter, abs=0.005)
