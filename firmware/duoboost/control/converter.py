"""What no setting changes: the converter's two inputs, what may feed them, and its fixed levels."""

SOURCES = ("nothing", "supply", "panel", "turbine")
NOTHING, SUPPLY, PANEL, TURBINE = range(4)
CHANNELS = ("pv", "wind")
FEEDFORWARD_VOLTS = (15, 20, 25, 30, 35, 40)
CEILING_PER_MILLE = 1035  # of the set point: above it, pulses are skipped
SHED_BAND_MILLIVOLTS = 2000
