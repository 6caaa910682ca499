"""The prototype's sensors, read by the controller: gain error, zero, noise, spikes and faults."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from duoboost_io.parameters import parameter
from duoboost_sim import adc, scan
from duoboost_sim.adc import FULL, AdcModel
from duoboost_sim.compiled import inlined, kernel, on_demand
from duoboost_sim.scan import COUNT, NAMES

__all__ = ["FAULT_KINDS", "NAMES", "Sensors", "full_scales"]

FAULT_KINDS = (
    *("off", "stuck", "offset", "gain", "noise", "delayed", "intermittent", "spikes", "drift"),
)
OFF, STUCK, OFFSET, GAIN, NOISE, DELAYED, INTERMITTENT, SPIKES, DRIFT = range(len(FAULT_KINDS))
SELECT_LINES = ("multiplexer_0", "multiplexer_1")  # a fault numbers them after the sensors
MAX_FAULTS = 100
_HISTORY = 1024  # a longer delay keeps every second sample, and so on
_DRIFT_STEP = 0.01  # s
_DAY = 86400.0
_TINY = 1e-30  # keeps a filter that decays to 0 out of the subnormal numbers, which are slow

SensorFault = tuple[int, int, float, float, float]  # sensor, kind, at, until, value


@dataclass(frozen=True)
class Sensors:
    """Each run draws every sensor's gain error from its seed, evenly within the accuracy."""

    bus_range: float = parameter(350.0, "V", 28, 1200, "full scale of the bus voltage")
    stage_range: float = parameter(325.0, "V", 28, 1200, "full scale of each stage's output")
    input_range: float = parameter(50.0, "V", 44, 100, "full scale of each input voltage")
    current_range: float = parameter(16.0, "A", 15, 40, "of each input current, for each stage")
    output_range: float = parameter(4.0, "A", 1, 40, "of the output current, for each two stages")
    voltage_accuracy: float = parameter(0.009, "", 0, 0.05, "largest gain error of a voltage")
    current_accuracy: float = parameter(0.007, "", 0, 0.05, "largest gain error of a current")
    current_offset: float = parameter(
        8.0, "counts", -200, 200, "what a current sensor gives at 0 A"
    )
    noise: float = parameter(1.0, "counts", 0, 30, "RMS; a Pico's own is about 1")
    filter_time: float = parameter(20e-6, "s", 0, 0.005, "time constant of each sensor's filter")
    zero_drift: float = parameter(12.0, "counts", 0, 200, "a current's zero swings so far each day")
    spikes: float = parameter(1e-6, "", 0, 0.1, "share of all readings that are random")
    zero_spread: float = parameter(0.0, "counts", 0, 200, "largest error of each current's zero")


def _each() -> np.ndarray:
    return np.zeros(COUNT)


@dataclass
class SensorModel:
    """A sensor gives a level of `slope * truth + shift`, to which its pin adds `bias` and noise."""

    adc: AdcModel
    random_state: np.ndarray
    counts_a_unit: np.ndarray
    sound_slope: np.ndarray
    sound_shift: np.ndarray
    sound_spread: float
    sound_spikes: float
    swing: np.ndarray
    swing_phase: np.ndarray
    faults: np.ndarray
    fault_count: int
    memory: float  # the share of its last output that a filter keeps at each sample
    read_before: np.ndarray
    stuck_sources: np.ndarray  # by select line and its level
    next_change: float = -math.inf
    samples: int = 0
    keeps_history: bool = False
    next_upset: float = 0.0  # the next sample in which a sensor may spike or drop out
    source: np.ndarray = field(default_factory=lambda: np.arange(COUNT))  # what is really read
    slope: np.ndarray = field(default_factory=_each)
    shift: np.ndarray = field(default_factory=_each)
    spread: np.ndarray = field(default_factory=_each)
    carry_over: np.ndarray = field(default_factory=_each)
    dropout: np.ndarray = field(default_factory=_each)
    spikes: np.ndarray = field(default_factory=_each)
    next_spike: np.ndarray = field(default_factory=_each)  # in samples, as is the next
    delay: np.ndarray = field(default_factory=_each)
    truth: np.ndarray = field(default_factory=_each)
    ripple: np.ndarray = field(default_factory=_each)  # what the truth differs by, when it is read
    filtered: np.ndarray = field(default_factory=_each)
    given: np.ndarray = field(default_factory=_each)  # the level from each sensor
    level: np.ndarray = field(default_factory=_each)  # and on the pin, when its turn comes
    delay_stride: np.ndarray = field(default_factory=_each)  # 0 when no history is kept
    history: np.ndarray = field(default_factory=lambda: np.zeros((COUNT, _HISTORY)))


def full_scales(part: Sensors, pv_stages: int, wind_stages: int) -> dict[str, float]:
    scales = (
        *(part.bus_range, part.input_range, part.current_range * pv_stages),
        *(part.input_range, part.current_range * wind_stages),
        part.output_range * (pv_stages + wind_stages) / 2,
        *(part.stage_range, part.stage_range, 1.0),
    )
    return dict(zip(NAMES, scales, strict=True))


def model(
    part: Sensors,
    scales: dict[str, float],
    faults: Sequence[SensorFault],
    seed: int,
    dt: float,
    converter: adc.Adc | None = None,
) -> SensorModel:
    random = np.random.default_rng([seed, 0x5E75])
    is_current = np.array([name.endswith("current") for name in NAMES])
    accuracy = np.where(is_current, part.current_accuracy, part.voltage_accuracy)
    gain = 1 + accuracy * random.uniform(-1, 1, COUNT)
    state = random.integers(1, 2**63, 1, dtype=np.uint64)
    chip = adc.model(converter or adc.Adc(chip="ideal"), random)
    counts_a_unit = chip.gain * FULL / np.array([scales[name] for name in NAMES])
    table = np.zeros((MAX_FAULTS, 5))
    table[: len(faults)] = np.reshape(faults, (-1, 5))
    m = SensorModel(
        adc=chip,
        random_state=state,
        counts_a_unit=counts_a_unit,
        sound_slope=counts_a_unit * gain,
        sound_spread=math.hypot(part.noise, chip.noise),
        sound_spikes=part.spikes,
        swing=is_current * part.zero_drift,
        swing_phase=random.uniform(0, 2 * math.pi, COUNT),
        sound_shift=is_current
        * (part.current_offset + part.zero_spread * random.uniform(-1, 1, COUNT)),
        faults=table,
        fault_count=len(faults),
        memory=math.exp(-dt / part.filter_time) if part.filter_time else 0.0,
        read_before=scan.read_before(),
        stuck_sources=np.array([[scan.with_line_stuck(x, y) for y in (0, 1)] for x in (0, 1)]),
    )
    for sensor, kind, _, _, value in faults:
        if kind == DELAYED:
            stride = math.ceil((value / dt + 2) / (_HISTORY - 1))
            m.delay_stride[sensor] = max(m.delay_stride[sensor], stride)
            m.keeps_history = True
    return m


@kernel
def _random_bits(m: SensorModel) -> np.uint64:
    """Marsaglia's xorshift, scrambled by Vigna's multiplier."""
    x = m.random_state[0]
    x ^= x >> np.uint64(12)
    x ^= x << np.uint64(25)
    x ^= x >> np.uint64(27)
    m.random_state[0] = x
    return x * np.uint64(0x2545F4914F6CDD1D)


@kernel
def _uniform(m: SensorModel) -> float:
    """Above 0, and under 1."""
    return (float(_random_bits(m) >> np.uint64(24)) + 0.5) * 2.0**-40


@kernel
def _normal(m: SensorModel) -> float:
    """The sum of eight random bytes, scaled: normal to within 0.3%, out to 4.9 deviations."""
    bits, mask = _random_bits(m), np.uint64(0x00FF00FF00FF00FF)
    pairs = (bits & mask) + ((bits >> np.uint64(8)) & mask)
    total = (pairs * np.uint64(0x0001000100010001)) >> np.uint64(48)
    return (float(np.int64(total)) - 1020.0) * (1 / 209.0215)


@kernel
def _until_spike(m: SensorModel, k: int) -> float:
    """How many sound readings come first."""
    if m.spikes[k] <= 0.0:
        return math.inf
    return np.floor(math.log(_uniform(m)) / math.log1p(-min(m.spikes[k], 1.0)))


@on_demand
def _apply(m: SensorModel, row: int, time: float, dt: float) -> None:
    k, kind, value = int(m.faults[row, 0]), int(m.faults[row, 1]), m.faults[row, 4]
    if k >= COUNT:
        for sensor in range(COUNT):
            m.source[sensor] = m.stuck_sources[k - COUNT, int(value), m.source[sensor]]
        return
    if kind == STUCK and math.isnan(value):
        value = m.faults[row, 4] = (m.slope[k] * m.truth[k] + m.shift[k]) / m.counts_a_unit[k]
    counts = value * m.counts_a_unit[k]
    if kind == OFF:  # the pin is still read, with its offset and noise
        m.slope[k] = m.shift[k] = 0.0
    elif kind == STUCK:
        m.slope[k] = m.spread[k] = m.carry_over[k] = m.spikes[k] = 0.0
        m.shift[k] = counts
    elif kind == OFFSET:
        m.shift[k] += counts
    elif kind == DRIFT:
        m.shift[k] += counts * (time - m.faults[row, 2]) / 3600
    elif kind == GAIN:
        m.slope[k] *= value
    elif kind == NOISE:
        m.spread[k] = math.hypot(m.spread[k], counts)
    elif kind == DELAYED:
        m.delay[k] = value / dt
    elif kind == SPIKES:
        m.spikes[k] += value
    else:
        m.dropout[k] = value


@on_demand
def _change(m: SensorModel, time: float, dt: float) -> None:
    m.next_change = time + 1.0
    for k in range(COUNT):
        m.source[k], m.slope[k], m.spread[k] = k, m.sound_slope[k], m.sound_spread
        m.carry_over[k], m.spikes[k] = m.adc.carry_over, m.sound_spikes
        m.dropout[k] = m.delay[k] = 0.0
        m.shift[k] = m.sound_shift[k]
        if m.swing[k]:
            m.shift[k] += m.swing[k] * math.sin(2 * math.pi * time / _DAY + m.swing_phase[k])
    for row in range(m.fault_count):
        at, until = m.faults[row, 2], m.faults[row, 3]
        if time < until:
            m.next_change = min(m.next_change, at if time < at else until)
        if at <= time < until:
            _apply(m, row, time, dt)
            if m.faults[row, 1] == DRIFT:
                m.next_change = min(m.next_change, time + _DRIFT_STEP)
    for k in range(COUNT):
        m.next_spike[k] = m.samples + _until_spike(m, k)
    m.next_upset = 0.0


@on_demand
def _delay(m: SensorModel) -> None:
    for k in range(COUNT):
        stride = int(m.delay_stride[k])
        if stride:
            m.history[k, m.samples // stride % _HISTORY] = m.given[k]
            back, part = divmod(m.delay[k], 1.0)
            later = m.history[k, max(m.samples - int(back), 1) // stride % _HISTORY]
            earlier = m.history[k, max(m.samples - int(back) - 1, 1) // stride % _HISTORY]
            m.given[k] = later * (1.0 - part) + earlier * part


@kernel
def follow_faults(m: SensorModel, time: float, dt: float) -> None:
    """Bring each sensor's behaviour and level up to `time`. Call it after setting `truth`."""
    m.samples += 1
    if time >= m.next_change:
        _change(m, time, dt)
    memory = m.memory if m.samples > 1 else 0.0
    for k in range(COUNT):
        m.filtered[k] = m.truth[k] + _TINY + memory * (m.filtered[k] - m.truth[k])
        m.given[k] = m.filtered[k]
    if m.keeps_history:
        _delay(m)
    for k in range(COUNT):
        m.given[k] = m.slope[k] * (m.given[k] + m.ripple[k]) + m.shift[k]
    for k in range(COUNT):
        own = m.given[np.uint64(m.source[k])]
        before = m.given[np.uint64(m.source[np.uint64(m.read_before[k])])]
        m.level[k] = own + m.carry_over[k] * (min(max(before, 0.0), FULL) - own) + m.adc.offset


@on_demand
def _read_with_upsets(m: SensorModel, counts: np.ndarray) -> None:
    m.next_upset = math.inf
    for k in range(COUNT):
        if m.samples >= m.next_spike[k]:
            m.next_spike[k] = m.samples + 1 + _until_spike(m, k)
            counts[k] = _uniform(m) * (FULL + 1)
        else:
            level = m.adc.offset if m.dropout[k] and _uniform(m) < m.dropout[k] else m.level[k]
            counts[k] = adc.code(m.adc, level + m.spread[k] * _normal(m)) + 0.5
        m.next_upset = min(m.next_upset, 0.0 if m.dropout[k] else m.next_spike[k])


@inlined
def read(m: SensorModel, counts: np.ndarray) -> None:
    """One reading of each sensor."""
    if m.samples >= m.next_upset:
        _read_with_upsets(m, counts)
    else:
        for k in range(COUNT):
            counts[k] = adc.code(m.adc, m.level[k] + m.spread[k] * _normal(m)) + 0.5


@kernel
def total(m: SensorModel, k: int, samples: int) -> int:
    """The sum of so many readings of a steady value."""
    mean, scatter = adc.mean_code(m.adc, m.level[k], m.spread[k])
    if m.dropout[k]:
        mean += m.dropout[k] * (adc.code(m.adc, m.adc.offset) - mean)
    summed = mean * samples + scatter * math.sqrt(samples) * _normal(m)
    spikes = m.spikes[k] * samples
    if spikes > 0.0:
        spikes = min(np.floor(spikes + _uniform(m)), samples)
        summed += spikes * (0.5 * FULL - mean)
        summed += FULL * math.sqrt(spikes) * (_uniform(m) - 0.5) if spikes else 0.0
    return int(min(max(summed, 0.0), FULL * samples) + 0.5)


@kernel
def _line(m: SensorModel, k: int) -> tuple[float, float]:
    """The level as a slope and an intercept, with the ripple and the carry-over as they are."""
    slope = m.slope[k] * (1.0 - m.carry_over[k]) if m.source[k] == k else 0.0
    live = 1.0 - m.dropout[k]
    rest = m.level[k] - slope * m.truth[k] if not m.delay[k] else m.shift[k] + m.adc.offset
    return slope * live, m.adc.offset + (rest - m.adc.offset) * live


@kernel
def reading_of(m: SensorModel, k: int, truth: float) -> float:
    """What a true value reads as, with no noise."""
    slope, intercept = _line(m, k)
    return adc.code(m.adc, slope * truth + intercept)


@kernel
def truth_at(m: SensorModel, k: int, counts: float) -> float:
    """The true value that reads as `counts`; a huge one, of either sign, when none does."""
    slope, intercept = _line(m, k)
    return (adc.level_at(m.adc, counts) - intercept) / max(slope, 1e-9)
