"""What the slow loop knows: means of the fast loop's readings over one slow tick."""

TICK_MS = 100
MOSTLY = 500  # of `InputReadings.limited`: under this, the source counts as curtailed
# An RP2040's ADC has a DNL spike at this code and every 1024th from it, each ten counts wide.
DNL_CODE = 512
RAIL_COUNTS = 2  # a mean under this is at the ADC's lower rail: noise alone raises it no further

# Bits of the switched outputs.
RUN_CONTACT = 1
FLUSH_VALVE = 2
BATTERY_CHARGE = 4
BATTERY_DISCHARGE = 8
TRAIN_1 = 16
TRAIN_2 = 32
TRAIN_3 = 64
DIVERT_VALVE = 128  # on sends the water to the tank, so a dead controller sends it to the drain

# Above its two switches, the word of slow inputs has a count of the flow meter's pulses, and then
# one reading of the instruments' ADC: which input, and its code plus 1, or 0 if it gave none.
PULSES_SHIFT = 2
PULSES_MASK = 1023
INPUT_SHIFT = 12
CODE_SHIFT = 14
# A code far above the ADC's is the feed's temperature, in sixteenths of a °C from this one.
FEED_ZERO = 0xC000
FEED_UNREAD = FEED_ZERO - 2048


class InputReadings:
    """One input, for one of its parallel stages."""

    bypassed = False  # it is so near the bus that a boost's diode may conduct with the gate off

    def __init__(self) -> None:
        self.stages = 1
        self.millivolts = 0
        self.milliamps = 0  # the source's own current, ahead of the input capacitors
        self.microwatts = 0
        self.duty = 0  # per mille
        self.fine_duty = 0  # of 65535
        self.in_dnl_spike = False  # the current reads in a DNL spike, which hides small changes
        self.unread = False  # the current lies below the ADC's range, and is an estimate
        self.dnl_interval = 0  # which DNL spikes the voltage lies between; odd while it is in one
        self.limited = 0  # per mille of the tick in which a limit, not the bus PI, set the duty
        self.enabled = False  # in normal running: not inhibited, idle or in a ramped retry


class Readings:
    # From the instruments. None is not fitted, or failed.
    salinity: "int | None" = None  # µg/L
    pressure: "int | None" = None  # mbar
    temperature: "int | None" = None  # thousandths of a °C
    feed_temperature: "int | None" = None  # likewise
    battery_millivolts: "int | None" = None
    flow: "int | None" = None  # mL/h, over the last second
    cell_level: "int | None" = None  # a cell's smoothed voltage, in twentieths of a mV
    diverting = False
    charging_millivolts = 0  # the charger's set point, where cells are on the bus
    bus_hidden = False  # the stages' current shows that it is rising in an ADC's dead zone

    def __init__(self) -> None:
        self.pv = InputReadings()
        self.wind = InputReadings()
        self.bus_millivolts = 0
        self.bus_rise = 0  # mV since the tick before
        self.bus_shift = 0  # mV, for the battery: up moves the set point, down the shedding
        self.bus_sensor_failed = False  # so the bus is read by the stages' sensors
        self.output_milliamps = 0
        self.output_milliwatts = 0  # from all stages, to the RO plant and the battery together
        self.speed = 0  # per mille: the speed reference that was left after fast shedding
        self.dump = 0  # per mille of the time in which the dump load was on
        self.battery_soc = 0  # per mille
        self.gauge_frozen = False
        self.tank_full = False
        self.feed_pressure_low = False
        self.healthy = False  # no fault has stopped the converter
        self.pump_inhibited = False  # a fault has stopped the pump alone
        self.searching = False  # power is low on purpose for a moment, as in an MPPT scan
        self.fragile = False  # a dip in power would stop the pump
        self.unbacked = False  # the pump runs with no battery behind it

    def curtailed(self) -> bool:
        """Whether a source gives less than it could, because the bus needs no more."""
        pv, wind = self.pv, self.wind
        return (pv.enabled and pv.limited < MOSTLY) or (wind.enabled and wind.limited < MOSTLY)
