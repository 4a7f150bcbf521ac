"""How much cooler a module runs when it feeds an inverter than when it stands idle."""

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep.model.module import Module

_ABSORBED = 0.9  # of the light
# A datasheet's area is not asked for. Two points of efficiency make about 0.6 K in full sun.
_EFFICIENCY = {"crystalline": 0.19, "thin film": 0.15}
_NOCT_AIR, _NOCT_IRRADIANCE = 20.0, 800.0  # °C and W/m², at open circuit


def loaded_temperature(idle: Floats, ambient: Floats, irradiance: Floats, module: Module) -> Floats:
    """Return the temperature (°C) that an idle module would have at its maximum power point.

    The power that it delivers does not heat it, so it rises less above the air by that share of
    what it absorbs. Without the air's temperature, the rise is taken from its NOCT.
    """
    usual = (module.noct_or_default - _NOCT_AIR) * irradiance / _NOCT_IRRADIANCE
    rise = np.where(np.isfinite(ambient), np.clip(idle - ambient, 0, 2 * usual), usual)
    efficiency = _EFFICIENCY["thin film" if module.typical.thin_film else "crystalline"]
    return floats(idle - np.nan_to_num(rise) * efficiency / _ABSORBED)
