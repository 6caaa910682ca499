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
ENABLED = const(52)  # x2: 0, 1 or PROBING
FLOOR_Q4 = const(54)  # x2; 0 turns the floor off
_LAST_VOLTS = const(56)  # x2, plus _DOUBTED after a reading that was set aside

# Settings in fixed point.
STAGE_SCALE_Q12 = const(58)  # x2
VOLTAGE_MINIMUM = const(60)  # x2
VOLTAGE_TRIP = const(62)  # x2
CURRENT_LIMIT = const(64)  # x2
CURRENT_TRIP = const(66)  # x2
DUMP_START = const(68)  # x2
FLOOR_KP = const(70)  # x2
FLOOR_KI = const(72)  # x2
LIFT_Q8 = const(74)  # x2: the stage's output while its switch is on, in bus counts for each count

# What the bus's pass uses. It reaches the 32 slots from _FAR in the same way.
_FAR = const(76)
SETPOINT_Q8 = const(76)
SHED_BOTTOM = const(77)  # for the slow rate's answer alone
SHED_GAIN = const(78)
RAMP_Q8 = const(79)
KP = const(80)
KI = const(81)
KI_SHIFT = const(82)
BUS_CEILING = const(83)
BUS_TRIP = const(84)
OUTPUT_TRIP = const(85)
OUTPUT_ZERO = const(86)
COUNT_LIMIT = const(87)
DISAGREEMENT = const(88)
PROBE_STEP_Q24 = const(89)
LOAD_SHARE_Q10 = const(90)  # four, by _ALIVE
_PROBE_PHASE_Q24 = const(94)
_LAST_BUS = const(95)
_HELD_OUTPUT = const(96)  # the output current, falling by at most an eighth in a period
PULSE_KNEE = const(97)  # bus counts of lift above the bus, under which no pulse is too long
_QUICK_Q8 = const(98)  # the bus, less its noise
_RECENT_Q8 = const(99)  # and a moment ago
QUICK_Q10 = const(100)  # the share of the gap that each closes in a period
RECENT_Q10 = const(101)
SHED_LEAD = const(102)  # in periods
SHED_TOP = const(103)
STAGE_BIAS_Q12 = const(104)  # x2, raised by STAGE_RAISED counts so that it is not negative
RISE_GAIN = const(106)
_LAST_DUTY = const(107)  # x2
STAGE_TRIM = const(109)  # x2, raised likewise

# Tables.
LOAD_FACTOR_Q12 = const(111)  # 33, by output current for each stage, 0..1 A
SINE = const(144)  # 64, offset by FULL
FEEDFORWARD = const(208)  # 65 x2, by input voltage
CEILING = const(338)  # 65 x2, by input voltage
VOLTAGE_TABLE = const(65)
WIDEST_PULSE = const(468)  # 64 with no load and 64 with one, by lift above the knee
PULSE_TABLE = const(64)
SIZE = const(596)

# A value of ENABLED: doubt the voltage's reading, and switch as if it were the highest allowed.
PROBING = const(2)

# Bits of TRIPS. The wind input's bit is the next one up.
TRIP_BUS = const(1)
TRIP_SHORT = const(2)
TRIP_STALL = const(4)
TRIP_VOLTAGE = const(8)
TRIP_CURRENT = const(32)
_STOPS_BOTH = const(TRIP_BUS | TRIP_SHORT | TRIP_STALL)
_STOPS_ONE = const(TRIP_VOLTAGE | TRIP_CURRENT)

FULL = const(65535)
STAGE_RAISED = const(1024)
MAX_ERROR_Q4 = const(3072)  # 16 V of bus error
MAX_FLOOR_ERROR_Q4 = const(4096)  # 3 V of input error
MAX_FLOOR_SHORTFALL_Q4 = const(450)  # 0.35 V: the input capacitors give a drive time to shed
DUMP_GAIN = const(640)  # fully on 1.25 V above its start
_INTEGRAL_ZERO = const(3 << 26)  # the integral spans a duty of -0.75 to 0.75
_MOST_OVERSHOOT_Q4 = const(224)  # 1.2 V over the reference, from where a duty must fall
_LOADED = const(96)  # 47 mA from each stage
_JUMP = const(256)  # 3 V in one period: the input capacitors make that a false reading
_DOUBTED = const(8192)
_CHARGING = const(3)  # a rise of more than this in one period is 8 A into the input capacitors
_OVERLOAD_HIT = const(32)  # it leaks by 1 a period
_OVERLOAD_TRIP = const(256)
_SETTLE_SHIFT = const(5)  # C1 and C2 recharge in about 32 periods


@micropython.viper
def step(s: ptr32):  # noqa: ANN201 (viper has no type for None)
    # Compiled viper keeps only `s` and `x` in registers, so the work goes through those two.
    whole = s
    far = ptr32(uint(s) + 4 * _FAR)
    x = s[COUNT]
    if x >= far[COUNT_LIMIT - _FAR]:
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
    amps = x
    x = s[BUS_VOLTAGE]
    s[SUM_BUS] = s[SUM_BUS] + x
    bus = x
    first = s[STAGE_VOLTAGE]
    x = s[STAGE_VOLTAGE + 1]
    alive = s[_ALIVE]

    # Three sensors read the bus. Bring the stages' two to its scale.
    s = ptr32(uint(s) + 4 * _NEAR)
    x = (x * s[STAGE_SCALE_Q12 + 1 - _NEAR] + s[STAGE_BIAS_Q12 + 1 - _NEAR] >> 12) - STAGE_RAISED
    if x < 0:
        x = 0
    s[SUM_STAGE + 1 - _NEAR] = s[SUM_STAGE + 1 - _NEAR] + x
    second = x
    x = (first * s[STAGE_SCALE_Q12 - _NEAR] + s[STAGE_BIAS_Q12 - _NEAR] >> 12) - STAGE_RAISED
    if x < 0:
        x = 0
    s[SUM_STAGE - _NEAR] = s[SUM_STAGE - _NEAR] + x
    first = x

    # One alarming reading skips a pulse. Only two in a row, or two sensors, do more than that.
    s = far
    barred = 0  # a bit for each input
    if bus > s[BUS_CEILING - _FAR]:
        barred = 3
    x = s[_HELD_OUTPUT - _FAR]
    if amps > s[OUTPUT_TRIP - _FAR]:
        barred = 3
        if x > s[OUTPUT_TRIP - _FAR]:
            whole[TRIPS] = whole[TRIPS] | TRIP_SHORT
    x -= x >> 3  # a reading that drops out must not take the feed-forward with it
    if amps < x:
        amps = x
    s[_HELD_OUTPUT - _FAR] = amps

    x = s[DISAGREEMENT - _FAR]
    if first > bus + x or first < bus - x:
        whole[SUM_DISAGREED] = whole[SUM_DISAGREED] + 1
        if first > s[BUS_CEILING - _FAR]:
            barred |= 1
    if second > bus + x or second < bus - x:
        whole[SUM_DISAGREED + 1] = whole[SUM_DISAGREED + 1] + 1
        if second > s[BUS_CEILING - _FAR]:
            barred |= 2

    # The vote: with the stages' readings trimmed to agree, the middle one of the three is the bus.
    first += s[STAGE_TRIM - _FAR] - STAGE_RAISED
    second += s[STAGE_TRIM + 1 - _FAR] - STAGE_RAISED
    if first > bus:
        if second > bus:
            bus = first if first < second else second
            if bus > 4095:
                bus = 4095
    elif second < bus:
        bus = first if first > second else second
        if bus < 0:
            bus = 0

    # The feed-forward duty is a table of input voltage times a table of load.
    x = amps
    x -= s[OUTPUT_ZERO - _FAR]
    x = x * s[LOAD_SHARE_Q10 - _FAR + alive] >> 10
    pulses = WIDEST_PULSE + PULSE_TABLE if x > _LOADED else WIDEST_PULSE
    if x >> 11:
        x = 0 if x < 0 else 2047
    if bus < 1024:  # a low bus takes the same current at a far smaller duty
        x = x * bus >> 10
    row = ptr32(uint(s) + (x >> 6 << 2) + 4 * (LOAD_FACTOR_Q12 - _FAR))
    x &= 63
    x *= row[1] - row[0]
    load = row[0] + (x >> 6)

    knee = bus + s[PULSE_KNEE - _FAR]
    x = s[_LAST_BUS - _FAR]
    s[_LAST_BUS - _FAR] = bus
    if x > s[BUS_TRIP - _FAR] and bus > s[BUS_TRIP - _FAR]:
        whole[TRIPS] = whole[TRIPS] | TRIP_BUS
    if x < bus:
        x = bus

    # Soft start: the reference ramps, and is never far above the bus.
    if alive:
        limit = x + (MAX_ERROR_Q4 >> 4) << 8
    else:
        limit = bus << 8
        whole[_REFERENCE_Q8] = limit
        whole[_INTEGRAL_Q28] = _INTEGRAL_ZERO
    x = whole[_REFERENCE_Q8]
    if whole[CURTAILED] or bus << 8 > x:  # else the bus lags, and would later leap after it
        x += s[RAMP_Q8 - _FAR]
    if x > limit:
        x = limit
    if x > s[SETPOINT_Q8 - _FAR]:
        x = s[SETPOINT_Q8 - _FAR]
    whole[_REFERENCE_Q8] = x
    x >>= 4
    x -= bus << 4
    if x < -MAX_ERROR_Q4:
        x = -MAX_ERROR_Q4
    elif x > MAX_ERROR_Q4:
        x = MAX_ERROR_Q4
    error = x
    # A wrong reading can ask for any duty. The bus says how fast it may really rise, if at all.
    rise = (x + _MOST_OVERSHOOT_Q4) * s[RISE_GAIN - _FAR] >> 4

    x = x * s[KP - _FAR] >> 6
    x += (whole[_INTEGRAL_Q28] - _INTEGRAL_ZERO) >> 12
    whole[PI_DUTY] = x
    effort = x
    if s[PROBE_STEP_Q24 - _FAR]:
        x = (s[_PROBE_PHASE_Q24 - _FAR] + s[PROBE_STEP_Q24 - _FAR]) & 0xFFFFFF
        s[_PROBE_PHASE_Q24 - _FAR] = x
        x = s[SINE - _FAR + (x >> 18)] - FULL
        whole[PROBE] = x
        effort += x

    alive = 0
    ruled = 0  # bits 0 and 1: CURTAILED; bit 2: some gate is switching
    dump = whole[DUMP_WANTED]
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
        last = s[_LAST_VOLTS - _NEAR]
        s[_LAST_VOLTS - _NEAR] = x
        if x > s[VOLTAGE_TRIP - _NEAR]:
            barred |= c + 1
        if x - last + _JUMP >> 9:  # a jump is believed when the next reading jumps too
            if last < _DOUBTED:
                s[_LAST_VOLTS - _NEAR] = last + _DOUBTED
                volts = x = last
            else:
                last -= _DOUBTED
        if x > s[VOLTAGE_TRIP - _NEAR] and last > s[VOLTAGE_TRIP - _NEAR]:
            whole[TRIPS] = whole[TRIPS] | (TRIP_VOLTAGE << c)
        if x > s[DUMP_START - _NEAR]:
            x = (x - s[DUMP_START - _NEAR]) * DUMP_GAIN
            if x > dump:
                dump = x

        x = amps
        s[SUM_CURRENT - _NEAR] = s[SUM_CURRENT - _NEAR] + x
        if x > s[CURRENT_TRIP - _NEAR]:
            # The sensor is ahead of the input capacitors, which a rising source charges, as may a
            # tracked one whose gate is already off. Else skip the pulse, and trip if it recurs.
            limit = s[_LAST_DUTY - _NEAR]
            if volts <= last + _CHARGING and (limit or not s[FLOOR_Q4 - _NEAR]):
                barred |= c + 1
                x = s[_OVERLOAD - _NEAR]
                if x > _OVERLOAD_HIT >> 1:
                    limit = 0
                if x < _OVERLOAD_TRIP:
                    s[_OVERLOAD - _NEAR] = x + _OVERLOAD_HIT
                else:
                    whole[TRIPS] = whole[TRIPS] | (TRIP_CURRENT << c)
        else:
            # The current limit is a PI in steps from the last duty, so it cannot wind up.
            x = (s[_LAST_AMPS - _NEAR] - x << 2) - x
            x += s[CURRENT_LIMIT - _NEAR]
            if x > rise:
                x = rise
            limit = x + s[_LAST_DUTY - _NEAR]
            x = s[_OVERLOAD - _NEAR]
            if x:  # each skipped pulse folds the limit back for a while
                limit -= x << 4
                s[_OVERLOAD - _NEAR] = x - 1
        s[_LAST_AMPS - _NEAR] = amps

        x = volts
        if s[ENABLED - _NEAR] == PROBING:
            volts = x = s[VOLTAGE_TRIP - _NEAR]
        elif x < s[VOLTAGE_MINIMUM - _NEAR]:
            volts = x = last if last >= s[VOLTAGE_MINIMUM - _NEAR] else 0
        if (
            not x
            or not s[ENABLED - _NEAR]
            or (whole[TRIPS] and whole[TRIPS] & (_STOPS_BOTH | _STOPS_ONE << c))
        ):
            own[PV_DUTY] = s[_LAST_DUTY - _NEAR] = 0
            s[_FLOOR_INTEGRAL_Q24 - _NEAR] = 0
            s[SUM_LIMITED - _NEAR] = s[SUM_LIMITED - _NEAR] + 1
            c += 1
            continue
        alive = c + 1 + alive

        # The stage feeds the bus while its switch is on, and only time limits that current.
        x = x * s[LIFT_Q8 - _NEAR] >> 8
        x -= knee
        if x > 0:
            x >>= 6
            x = whole[pulses + (x if x < PULSE_TABLE else PULSE_TABLE - 1)]
            if x < limit:
                limit = x

        x = volts >> 6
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
            elif x < -MAX_FLOOR_SHORTFALL_Q4:
                x = -MAX_FLOOR_SHORTFALL_Q4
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
        s[_LAST_DUTY - _NEAR] = x  # a skipped pulse leaves no mark on the next
        if barred and barred & c + 1:
            own[PV_DUTY] = 0
        else:
            own[PV_DUTY] = x
            s[SUM_DUTY - _NEAR] = s[SUM_DUTY - _NEAR] + x

        # The floor's integral may pass the duty only while the floor itself holds the duty down.
        x <<= 8
        if x < held and above > 0:
            held -= held - x >> 2
        s[_FLOOR_INTEGRAL_Q24 - _NEAR] = held
        c += 1

    s = whole
    s[_ALIVE] = alive
    s[CURTAILED] = ruled & 3

    x = error
    if ruled & (3 if x > 0 else 4):
        x *= far[KI - _FAR]
        x >>= far[KI_SHIFT - _FAR]
        x += s[_INTEGRAL_Q28]
        if x < 0:
            x = 0
        elif x > 2 * _INTEGRAL_ZERO:
            x = 2 * _INTEGRAL_ZERO
        s[_INTEGRAL_Q28] = x

    # The bus holds a few milliseconds of load, so shedding cannot wait for the slow loop.
    # A drive follows late, so it is shed by where the bus is heading: the gap of two filters.
    s = far
    x = (bus << 8) - s[_QUICK_Q8 - _FAR]
    x = (x * s[QUICK_Q10 - _FAR] >> 10) + s[_QUICK_Q8 - _FAR]
    s[_QUICK_Q8 - _FAR] = x
    x -= s[_RECENT_Q8 - _FAR]
    x = x * s[RECENT_Q10 - _FAR] >> 10
    s[_RECENT_Q8 - _FAR] = x + s[_RECENT_Q8 - _FAR]
    x = (x * s[SHED_LEAD - _FAR] >> 8) + bus - s[SHED_TOP - _FAR]
    x = x * s[SHED_GAIN - _FAR] if x < 0 else 0
    s = whole
    x += s[SPEED_WANTED]
    if x < 0:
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
