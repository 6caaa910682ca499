"""The fast loop: one call of `step` for each PWM period, from a hard interrupt.

Everything it knows lies in one array of 32-bit words, whose slots are named here because a
constant from another module would cost a dictionary look-up. Three rules keep all targets equal:
it allocates nothing, no intermediate passes 31 bits, and it never reads back a negative word
(a 64-bit interpreter would read that as a large positive one).

Readings are 12-bit counts and shares of time are 0..65535. A suffix _Qn marks n fraction bits.
A slot marked "x2" is followed by its twin for the wind input.
"""

from duoboost.viper import const, micropython, ptr32, uint

# Readings, written before each call.
BUS_VOLTAGE = const(0)
PV_VOLTAGE = const(1)
PV_CURRENT = const(2)
WIND_VOLTAGE = const(3)
WIND_CURRENT = const(4)
OUTPUT_CURRENT = const(5)
STAGE_VOLTAGE = const(6)  # x2
BATTERY_SOC = const(8)
INPUT_SWITCHES = const(9)

# Outputs. The slow loop writes SWITCHES, STATE and FAULT.
PV_DUTY = const(10)
WIND_DUTY = const(11)
SPEED = const(12)
DUMP = const(13)
SWITCHES = const(14)
STATE = const(15)
FAULT = const(16)
PI_DUTY = const(17)  # signed
PROBE = const(18)  # signed
CURTAILED = const(19)  # a bit for each input whose duty the bus PI sets

# Thumb code reaches the first 32 slots in one instruction, so the busiest scalars come next.
_INTEGRAL_Q28 = const(20)
_ALIVE = const(21)  # a bit for each input that could switch in the last period
TRIPS = const(22)
SPEED_WANTED = const(23)
DUMP_WANTED = const(24)
_REFERENCE_Q8 = const(25)

# Sums since the slow loop last collected them.
SUMS = const(26)
COUNT = const(26)
SUM_BUS = const(27)
SUM_OUTPUT = const(28)
SUM_SOC = const(29)
SUM_SPEED = const(30)
SUM_DUMP = const(31)
SUM_VOLTAGE = const(32)  # x2
SUM_CURRENT = const(34)  # x2
SUM_DUTY = const(36)  # x2
SUM_LIMITED = const(38)  # x2
SUM_DISAGREED = const(40)  # x2
SUM_STAGE = const(42)  # x2, in the bus sensor's counts
SUMS_END = const(44)

# The rest of what each input's pass uses most. It reaches the 32 slots from _NEAR in the same way.
_NEAR = const(32)
_FLOOR_INTEGRAL_Q24 = const(44)  # x2
_LAST_AMPS = const(46)  # x2
_SETTLED = const(48)  # x2: the feed-forward that C1 and C2 are charged for
_OVERLOAD = const(50)  # x2
ENABLED = const(52)  # x2
FLOOR_Q4 = const(54)  # x2; 0 turns the floor off

# Settings in fixed point.
STAGE_SCALE_Q12 = const(56)  # x2
VOLTAGE_MINIMUM = const(58)  # x2
VOLTAGE_TRIP = const(60)  # x2
CURRENT_LIMIT = const(62)  # x2
CURRENT_TRIP = const(64)  # x2
DUMP_START = const(66)  # x2
FLOOR_KP = const(68)  # x2
FLOOR_KI = const(70)  # x2
SETPOINT_Q8 = const(72)
SHED_BOTTOM = const(73)
SHED_GAIN = const(74)
RAMP_Q8 = const(75)
KP = const(76)
KI = const(77)
KI_SHIFT = const(78)
BUS_CEILING = const(79)
BUS_TRIP = const(80)
OUTPUT_TRIP = const(81)
OUTPUT_ZERO = const(82)
COUNT_LIMIT = const(83)
DISAGREEMENT = const(84)
PROBE_STEP_Q24 = const(85)
LOAD_SHARE_Q10 = const(86)  # four, by _ALIVE

_PROBE_PHASE_Q24 = const(90)

# Tables.
LOAD_FACTOR_Q12 = const(91)  # 33, by output current for each stage, 0..1 A
SINE = const(124)  # 64, offset by FULL
FEEDFORWARD = const(188)  # 65 x2, by input voltage
CEILING = const(318)  # 65 x2, by input voltage
VOLTAGE_TABLE = const(65)
SIZE = const(448)

# Bits of TRIPS. The wind input's bit is the next one up.
TRIP_BUS = const(1)
TRIP_SHORT = const(2)
TRIP_STALL = const(4)
TRIP_VOLTAGE = const(8)
TRIP_CURRENT = const(32)
_STOPS_BOTH = const(TRIP_BUS | TRIP_SHORT | TRIP_STALL)
_STOPS_ONE = const(TRIP_VOLTAGE | TRIP_CURRENT)

FULL = const(65535)
MAX_ERROR_Q4 = const(3072)  # 16 V of bus error
MAX_FLOOR_ERROR_Q4 = const(4096)  # 3 V of input error
DUMP_GAIN = const(640)  # fully on 1.25 V above its start
_INTEGRAL_ZERO = const(3 << 26)  # the integral spans a duty of -0.75 to 0.75
_SHORTED_DUTY = const(4200)  # draws 11 A from 40 V into an empty bus
_OVERLOAD_HIT = const(32)  # it leaks by 1 a period
_OVERLOAD_TRIP = const(256)
_SETTLE_SHIFT = const(5)  # C1 and C2 recharge in about 32 periods


@micropython.viper
def step(s: ptr32):  # noqa: ANN201 (viper has no type for None)
    # Compiled viper keeps only `s` and `x` in registers, so the work goes through those two.
    x = s[COUNT]
    if x >= s[COUNT_LIMIT]:
        s[TRIPS] = s[TRIPS] | TRIP_STALL
        s[PV_DUTY] = 0
        s[WIND_DUTY] = 0
        s[SPEED] = 0
        s[DUMP] = FULL
        return
    s[COUNT] = x + 1

    x = s[BATTERY_SOC]
    s[SUM_SOC] = s[SUM_SOC] + x

    x = s[OUTPUT_CURRENT]
    s[SUM_OUTPUT] = s[SUM_OUTPUT] + x
    if x > s[OUTPUT_TRIP]:
        s[TRIPS] = s[TRIPS] | TRIP_SHORT

    # The feed-forward duty is a table of input voltage times a table of load.
    x -= s[OUTPUT_ZERO]
    x = x * s[LOAD_SHARE_Q10 + s[_ALIVE]] >> 10
    if x >> 11:
        x = 0 if x < 0 else 2047
    if s[BUS_VOLTAGE] < 1024:  # a low bus takes the same current at a far smaller duty
        x = x * s[BUS_VOLTAGE] >> 10
    row = ptr32(uint(s) + (x >> 6 << 2) + 4 * LOAD_FACTOR_Q12)
    x &= 63
    x *= row[1] - row[0]
    load = row[0] + (x >> 6)

    x = s[BUS_VOLTAGE]
    bus = x
    s[SUM_BUS] = s[SUM_BUS] + x
    if x > s[BUS_TRIP]:
        s[TRIPS] = s[TRIPS] | TRIP_BUS

    # Soft start: the reference ramps, and is never far above the bus.
    if s[_ALIVE]:
        limit = x + (MAX_ERROR_Q4 >> 4) << 8
    else:
        limit = x << 8
        s[_REFERENCE_Q8] = limit
        s[_INTEGRAL_Q28] = _INTEGRAL_ZERO
    x = s[_REFERENCE_Q8]
    x += s[RAMP_Q8]
    if x > limit:
        x = limit
    if x > s[SETPOINT_Q8]:
        x = s[SETPOINT_Q8]
    s[_REFERENCE_Q8] = x
    x >>= 4
    x -= bus << 4
    if x < -MAX_ERROR_Q4:
        x = -MAX_ERROR_Q4
    error = x

    x = x * s[KP] >> 6
    x += (s[_INTEGRAL_Q28] - _INTEGRAL_ZERO) >> 12
    if bus < 256 and x > _SHORTED_DUTY:  # the current limit alone is too slow for a dead short
        x = _SHORTED_DUTY
    s[PI_DUTY] = x
    effort = x
    if s[PROBE_STEP_Q24]:
        x = (s[_PROBE_PHASE_Q24] + s[PROBE_STEP_Q24]) & 0xFFFFFF
        s[_PROBE_PHASE_Q24] = x
        x = s[SINE + (x >> 18)] - FULL
        s[PROBE] = x
        effort += x

    whole = s
    alive = 0
    ruled = 0  # bits 0 and 1: CURTAILED; bit 2: some gate is switching
    dump = s[DUMP_WANTED]
    c = 0
    while c < 2:
        # Pointers to this input's twins make every index a constant, at a third of the cost.
        x = c << 2
        s = ptr32(uint(whole) + x + x)
        volts = s[PV_VOLTAGE] & 4095
        amps = s[PV_CURRENT]
        own = ptr32(uint(whole) + x)
        s = ptr32(uint(own) + 4 * _NEAR)

        x = volts
        s[SUM_VOLTAGE - _NEAR] = s[SUM_VOLTAGE - _NEAR] + x
        if x > s[VOLTAGE_TRIP - _NEAR]:
            whole[TRIPS] = whole[TRIPS] | (TRIP_VOLTAGE << c)
        if x > s[DUMP_START - _NEAR]:
            x = (x - s[DUMP_START - _NEAR]) * DUMP_GAIN
            if x > dump:
                dump = x

        # The stage's own output sensor stands in when the bus sensor reads low.
        x = own[STAGE_VOLTAGE]
        x = x * s[STAGE_SCALE_Q12 - _NEAR] + 2048 >> 12
        s[SUM_STAGE - _NEAR] = s[SUM_STAGE - _NEAR] + x
        highest = x
        x -= bus
        if x < 0:
            x = 0 - x
            highest = bus
        if x > whole[DISAGREEMENT]:
            s[SUM_DISAGREED - _NEAR] = s[SUM_DISAGREED - _NEAR] + 1

        x = amps
        s[SUM_CURRENT - _NEAR] = s[SUM_CURRENT - _NEAR] + x
        if x > s[CURRENT_TRIP - _NEAR]:
            # An input step draws a surge for a period or two. Skip the pulse; trip if it recurs.
            # A tracked source may also be charging its own capacitors, with the gate already off.
            limit = 0
            if own[PV_DUTY] or not s[FLOOR_Q4 - _NEAR]:
                x = s[_OVERLOAD - _NEAR]
                if x < _OVERLOAD_TRIP:
                    s[_OVERLOAD - _NEAR] = x + _OVERLOAD_HIT
                else:
                    whole[TRIPS] = whole[TRIPS] | (TRIP_CURRENT << c)
        else:
            # The current limit is a PI in steps from the last duty, so it cannot wind up.
            x = (s[_LAST_AMPS - _NEAR] - x << 1) - x
            x += s[CURRENT_LIMIT - _NEAR]
            limit = x + own[PV_DUTY]
            x = s[_OVERLOAD - _NEAR]
            if x:  # each skipped pulse folds the limit back for a while
                limit -= x << 4
                s[_OVERLOAD - _NEAR] = x - 1
        s[_LAST_AMPS - _NEAR] = amps

        x = volts
        if (
            x < s[VOLTAGE_MINIMUM - _NEAR]
            or not s[ENABLED - _NEAR]
            or (whole[TRIPS] and whole[TRIPS] & (_STOPS_BOTH | _STOPS_ONE << c))
        ):
            own[PV_DUTY] = 0
            s[_FLOOR_INTEGRAL_Q24 - _NEAR] = 0
            s[SUM_LIMITED - _NEAR] = s[SUM_LIMITED - _NEAR] + 1
            c += 1
            continue
        alive = c + 1 + alive

        x >>= 6
        x += c * VOLTAGE_TABLE
        row = ptr32(uint(whole) + (x + FEEDFORWARD << 2))
        x = row[CEILING - FEEDFORWARD]
        if x < limit:
            limit = x
        x = volts & 63
        x *= row[1] - row[0]
        x >>= 6
        x += row[0]

        # After a fall in input, C1 and C2 must charge before any power passes, so push harder.
        # During a rise, lead the sample, since this duty takes effect a period later.
        duty = x
        x -= s[_SETTLED - _NEAR]
        if x > 0:
            s[_SETTLED - _NEAR] = (x >> _SETTLE_SHIFT) + 1 + s[_SETTLED - _NEAR]
        else:
            s[_SETTLED - _NEAR] = duty
            x *= 3
        x += duty
        x = x * load >> 12
        duty = x + effort

        held = 0
        if s[FLOOR_Q4 - _NEAR]:
            x = volts << 4
            x -= s[FLOOR_Q4 - _NEAR]
            if x > MAX_FLOOR_ERROR_Q4:
                x = MAX_FLOOR_ERROR_Q4
            above = x
            x = x * s[FLOOR_KI - _NEAR] >> 4
            x += s[_FLOOR_INTEGRAL_Q24 - _NEAR]
            if x < 0:
                x = 0
            held = x
            x = s[FLOOR_KP - _NEAR]
            x = x * above >> 8
            x += held >> 8
            if x < limit:
                limit = x
        else:
            above = 0

        x = duty
        if x <= 0:
            ruled = c + 1 | ruled
            x = 0
        elif x <= limit:
            ruled = c + 5 | ruled
        else:
            ruled |= 4
            s[SUM_LIMITED - _NEAR] = s[SUM_LIMITED - _NEAR] + 1
            x = limit
            if x < 0:
                x = 0
        if highest > whole[BUS_CEILING]:
            x = 0
        own[PV_DUTY] = x
        s[SUM_DUTY - _NEAR] = s[SUM_DUTY - _NEAR] + x

        # The floor's integral may pass the duty only while the floor itself holds the duty down.
        x <<= 8
        if x >= held or above <= 0:
            x = held
        s[_FLOOR_INTEGRAL_Q24 - _NEAR] = x
        c += 1

    s = whole
    s[_ALIVE] = alive
    s[CURTAILED] = ruled & 3

    x = error
    if ruled & (3 if x > 0 else 4):
        x *= s[KI]
        x >>= s[KI_SHIFT]
        x += s[_INTEGRAL_Q28]
        if x < 0:
            x = 0
        elif x > 2 * _INTEGRAL_ZERO:
            x = 2 * _INTEGRAL_ZERO
        s[_INTEGRAL_Q28] = x

    # The bus holds a few milliseconds of load, so shedding cannot wait for the slow loop.
    x = bus
    x -= s[SHED_BOTTOM]
    x *= s[SHED_GAIN]
    if x > s[SPEED_WANTED]:
        x = s[SPEED_WANTED]
    elif x < 0:
        x = 0
    s[SPEED] = x
    s[SUM_SPEED] = s[SUM_SPEED] + x

    if dump >> 16:
        dump = FULL
    s[DUMP] = dump
    s[SUM_DUMP] = s[SUM_DUMP] + dump


@micropython.viper
def take_sums(s: ptr32, sums: ptr32):  # noqa: ANN201
    """Move the sums and the trips out. `sums` is indexed like `s`; call with interrupts off."""
    i = SUMS
    while i < SUMS_END:
        sums[i] = s[i]
        s[i] = 0
        i += 1
    sums[TRIPS] = s[TRIPS]


@micropython.viper
def clear_trips(s: ptr32, bits: int):  # noqa: ANN201
    """A trip that the interrupt sets between this load and store is set again a period later."""
    s[TRIPS] = s[TRIPS] & (bits ^ 0xFF)
