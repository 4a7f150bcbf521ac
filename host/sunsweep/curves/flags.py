"""What can be wrong with a curve, or worth knowing about its result."""

from enum import IntFlag
from functools import cache

import numpy as np

from sunsweep.curves.arrays import Bools, Ints


class Flag(IntFlag):
    """What is odd about a curve. The values are stored in databases: never renumber them."""

    INVALID = 1 << 0
    INCOMPLETE = 1 << 1
    CLIPPED = 1 << 2
    STEPS = 1 << 3
    UNSTABLE = 1 << 4
    GLITCH = 1 << 5
    TOO_FAST = 1 << 6
    UNDATED = 1 << 7
    THERMISTOR = 1 << 8
    NO_EFFECTIVE_CURVE = 1 << 9
    FEW_POINTS = 1 << 10
    NO_POWER = 1 << 11
    MISSHAPEN = 1 << 12
    SPARSE = 1 << 13
    REVERSED = 1 << 14
    TRIMMED = 1 << 15
    LOW_IRRADIANCE = 1 << 16
    NO_IRRADIANCE = 1 << 17
    NO_TEMPERATURE = 1 << 18
    IMPLAUSIBLE_TEMPERATURE = 1 << 19
    IMPLAUSIBLE_IRRADIANCE = 1 << 20
    SNOW = 1 << 21
    NOT_TRANSLATED = 1 << 22
    OUT_OF_RANGE = 1 << 23
    EXTRAPOLATED = 1 << 24
    ESTIMATED_TEMPERATURE = 1 << 25
    TEMPERATURE_FROM_VOC = 1 << 26
    DOUBTFUL_TEMPERATURE = 1 << 27
    HYSTERESIS = 1 << 28
    OPTIMISER = 1 << 29
    TWO_TRACERS = 1 << 30
    SHADED = 1 << 31
    CAPACITANCE = 1 << 32
    PARTLY_CONNECTED = 1 << 33
    NO_PEAK = 1 << 34
    OPERATING_POINT = 1 << 35
    THROTTLED = 1 << 36
    SCAN = 1 << 37
    IDLE = 1 << 38


# These describe the sweep itself, and are stored. The rest follow the calibration.
OF_THE_SWEEP = (1 << 16) - 1 | int(
    Flag.HYSTERESIS | Flag.OPTIMISER | Flag.TWO_TRACERS | Flag.NO_PEAK | Flag.SCAN | Flag.IDLE
)
_NOTES = (
    Flag.THERMISTOR
    | Flag.NO_EFFECTIVE_CURVE
    | Flag.OUT_OF_RANGE
    | Flag.EXTRAPOLATED
    | Flag.ESTIMATED_TEMPERATURE
    | Flag.SPARSE
    | Flag.REVERSED
    | Flag.TRIMMED
    | Flag.TEMPERATURE_FROM_VOC
    | Flag.DOUBTFUL_TEMPERATURE
    | Flag.HYSTERESIS
    | Flag.CAPACITANCE
    | Flag.PARTLY_CONNECTED
    | Flag.NO_PEAK
    | Flag.SCAN
    | Flag.IDLE
)
REJECTING = int(~_NOTES)
UNEVEN = int(Flag.STEPS | Flag.SHADED)  # some cells have less light than others
NOT_IN_THE_HISTORY = int(Flag.UNDATED | Flag.TWO_TRACERS)  # when, or whose, is not known

MEANING = {
    Flag.INVALID: "not an I-V curve",
    Flag.FEW_POINTS: "it has fewer than six distinct points",
    Flag.NO_POWER: "its voltage or its current is missing, zero or only noise",
    Flag.MISSHAPEN: "its current does not fall as its voltage rises",
    Flag.SPARSE: "few points at the knee, so a diode's shape stands in and small steps do not show",
    Flag.REVERSED: "the voltage is negative: the leads or the sign convention are reversed",
    Flag.TRIMMED: "idle samples, ringing, overshoot, bad points or a drawn end were left out",
    Flag.INCOMPLETE: "it ends far from short circuit or open circuit, or lacks a key point",
    Flag.CLIPPED: "current or voltage ran into the end of the measuring range",
    Flag.STEPS: "the curve has steps: shade, dirt or unequal modules",
    Flag.UNSTABLE: "the light changed during the sweep",
    Flag.GLITCH: "many points lie far off the curve",
    Flag.TOO_FAST: "swept too fast for high-capacitance modules",
    Flag.UNDATED: "no clock could date it; the time is that of arrival",
    Flag.TWO_TRACERS: "two tracers used one name, so it may be another string's",
    Flag.THERMISTOR: "the module thermistor is open or shorted",
    Flag.NO_EFFECTIVE_CURVE: "no effective curve passes through these key points",
    Flag.LOW_IRRADIANCE: "too little light: below 200 W/m²",
    Flag.NO_IRRADIANCE: "no k_phox, isc or measured irradiance to scale the current by",
    Flag.NO_TEMPERATURE: "neither module nor ambient temperature is known",
    Flag.IMPLAUSIBLE_TEMPERATURE: "the temperature cannot be right",
    Flag.IMPLAUSIBLE_IRRADIANCE: "the current implies more than 1,800 W/m²",
    Flag.SNOW: "cold and partly covered: probably snow or frost",
    Flag.NOT_TRANSLATED: "the method could not translate this curve",
    Flag.OUT_OF_RANGE: "outside the range that the method is meant for",
    Flag.EXTRAPOLATED: "the translated curve was extended to reach an axis",
    Flag.ESTIMATED_TEMPERATURE: "the cell temperature is estimated, not measured",
    Flag.TEMPERATURE_FROM_VOC: "the temperature comes from Voc, which hides a loss of voltage",
    Flag.DOUBTFUL_TEMPERATURE: "Voc is low: cells are lost, or they are hotter than was read",
    Flag.HYSTERESIS: "the sweep went there and back, its branches differ, and their mean is used",
    Flag.OPTIMISER: "the power stays level: it is an optimiser's curve, and not a module's own",
    Flag.SHADED: "a few shaded cells limit the current, while the others have more light",
    Flag.CAPACITANCE: "the key points are corrected for the cells' capacitance",
    Flag.PARTLY_CONNECTED: "Voc fits the light sensor and Isc does not: a parallel string is lost",
    Flag.NO_PEAK: "it has Pmp without Imp and Vmp, so a contact cannot be told from a shunt",
    Flag.OPERATING_POINT: "it is an inverter's operating point, which only a history can judge",
    Flag.THROTTLED: "the inverter held the string off its maximum power point",
    Flag.SCAN: "it is an inverter's own scan, so its flat part is drawn on to short circuit",
    Flag.IDLE: "the module feeds nothing between sweeps, so it is warmer than loaded ones",
}


def flag_where(condition: Bools, flag: Flag) -> Ints:
    """Return that flag where the condition holds, and 0 elsewhere."""
    return np.where(condition, int(flag), 0)


def has(flags: Ints, wanted: int) -> Bools:
    """Return which rows have any of the wanted flags."""
    return (flags & int(wanted)).astype(bool)


@cache
def words(flags: int) -> str:
    """Return the flags' names, joined by `|`."""
    return "|".join(str(flag.name).lower() for flag in Flag(flags))
