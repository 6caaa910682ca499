import numpy as np
import pytest

from duoboost_sim import scan

PERIOD = 1 / 18000
POINTS = 512 * 64


def waveform(duty, filter_time, ohms, farads):
    """One period of a capacitor's filtered voltage, from the start of a pulse."""
    amps = (np.arange(POINTS) < duty * POINTS) / duty - 1
    volts = ohms * amps + np.cumsum(amps) * PERIOD / POINTS / farads
    response = 1 / (1 + 2j * np.pi * np.fft.rfftfreq(POINTS, PERIOD / POINTS) * filter_time)
    return np.fft.irfft(np.fft.rfft(volts - volts.mean()) * response)


@pytest.mark.parametrize("row", [10, 70, 180])
@pytest.mark.parametrize(
    "parts", [(20e-6, 0.1, 400e-6), (5e-6, 0, 400e-6), (200e-6, 0.015, 9400e-6), (0, 0.1, 400e-6)]
)
def test_ripple_is_the_filtered_waveform_at_the_instant_of_each_reading(row, parts):
    volts, table = waveform((row + 0.5) / 256, *parts), scan.ripple(PERIOD, *parts)
    for c, start in enumerate((PERIOD / 2, 0)):
        instants = (-1.1e-6 * np.array(scan.STEPS_EARLY) - start) % PERIOD
        wanted = volts[(instants / PERIOD * POINTS).astype(int)]
        assert table[:, c, row] == pytest.approx(wanted, abs=0.002 * np.ptp(volts))


def test_each_sensor_follows_the_one_that_its_pin_read_last():
    for half in scan.MULTIPLEXED:
        in_time = sorted(half, key=lambda k: -scan.STEPS_EARLY[k])
        assert scan.read_before()[in_time].tolist() == in_time[-1:] + in_time[:-1]
    assert scan.read_before()[0] == 0, "the bus has a pin of its own"
