"""Settings of the optional instruments. A board file gives those that describe the sensors."""

from duoboost.settings.setting import choice, number, whole

# fmt: off
ROWS = (
    number("conductivity_range", "uS/cm", 0, 0, 100000,
           "What the probe's full signal stands for; 0 if there is none"),
    number("conductivity_zero", "V", 0.6, 0, 2, "The probe's voltage at the ADC, in pure water"),
    number("conductivity_span", "V", 2.4, 0.5, 3.3, "Its rise from there to conductivity_range"),
    number("salinity_factor", "", 0.5, 0.4, 0.9,
           "mg/L for each uS/cm: 0.5 for table salt, and about 0.65 for well water"),
    number("salinity_limit", "mg/L", 500, 20, 5000, "Water is diverted from 97% of this"),
    choice("divert_valve", "no", ("no", "yes"), "Whether there is a valve to divert it"),
    number("pressure_range", "bar", 0, 0, 250,
           "What the pressure sensor's full signal stands for; 0 if there is none"),
    number("pressure_zero", "V", 0.6, 0, 2, "The sensor's voltage at the ADC, at 0 bar"),
    number("pressure_span", "V", 2.4, 0.5, 3.3, "Its rise from there to pressure_range"),
    number("pressure_limit", "bar", 20, 1, 100,
           "The pump slows to stay under this, and stops above it"),
    number("flow_pulses", "1/L", 0, 0, 100000,
           "The flow meter's pulses for each litre; 0 if there is none"),
    whole("thermistor_beta", "K", 0, 0, 6000, "The heat sink thermistor's B value; 0 for none"),
    whole("heatsink_limit", "C", 85, 40, 120,
          "Both inputs stop here. Their current limit is derated over the last 15 degrees"),
    number("battery_voltage_gain", "", 0, 0, 500,
           "Volts of the battery for each volt on its sensor's pin; 0 if there is none"),
    choice("battery_gauge", "signal", ("signal", "lead_acid", "lifepo4"),
           "Take the charge from the battery_soc input, or from the voltage of such cells"),
    whole("battery_cells", "", 0, 0, 200,
          "In series: 12 V is 6 of lead-acid, or 4 of LiFePO4"),
)
LATER_ROWS = (
    choice("feed_sensor", "no", ("no", "yes"), "Whether the feed's temperature is measured"),
    whole("feed_swing", "K", 30, 0, 40,
          "With no such sensor: by how much the feed may cool. That is not taken for fouling"),
    whole("feed_salinity", "mg/L", 3000, 0, 50000,
          "Gives the osmotic pressure, for judging fouling with a pressure sensor"),
)
# fmt: on


def fitted(values: dict[str, int]) -> int:
    """A bit for each input of the instruments' ADC, then the flow meter and the feed's sensor."""
    names = ("conductivity_range", "pressure_range", "thermistor_beta", "battery_voltage_gain")
    names += ("flow_pulses", "feed_sensor")
    return sum([1 << bit for bit, name in enumerate(names) if values[name]])
