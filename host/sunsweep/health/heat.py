"""The heat that an added resistance gives off, and when that is a fire risk."""

import numpy as np

from sunsweep.curves.arrays import floats
from sunsweep.model.resistors import Resistors, effect
from sunsweep.stc.learned import StringModel

# Loose connections glowed on 5 W at 0.8 A and on 35 W at 15 A, and passed 400 °C: Meese and
# Beausoliel, "Exploratory Study of Glowing Electrical Connections".
_GLOWING_AMPS, _GLOWING_WATTS = (0.8, 15.0), (5.0, 35.0)
_ADDED = np.linspace(0, 0.72, 37)  # in units of Voc/Isc


def peak_current(model: StringModel, k_phox: float) -> float:
    """Return the string's Imp at STC, in A."""
    return float(model.ratio.at_stc) * 1000 / k_phox


def heat_watts(loss: float, model: StringModel, sound_watts: float) -> float:
    """Return I²·R at STC, for the resistance that costs a sound string that logarithm of power."""
    physics = model.physics
    own = Resistors(floats(physics.own_series), floats(0.0))
    change = effect(own, _ADDED, 0.0, physics.diode_at_voc)
    # Each further ohm costs the current squared, so the slope of the power is that square.
    power = np.exp(change.power)
    share = float(np.interp(loss, -change.power, -_ADDED * np.gradient(power, _ADDED)))
    return share * sound_watts


def glowing_watts(amps: float, loose: bool) -> float:
    """Return the heat with which one connection can glow at that current.

    A `loose` one, which makes and breaks, narrows to a point and needs only the least.
    """
    return float(np.interp(0 if loose else amps, _GLOWING_AMPS, _GLOWING_WATTS))
