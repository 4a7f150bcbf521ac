"""Evidence of lost current against a light sensor. Its level is the check's to learn."""

import numpy as np

from sunsweep.curves.arrays import Bools
from sunsweep.health.references.loss import Evidence
from sunsweep.stc.results import Results

# W/m². Weak light comes from other directions and has other colours, which sensors weigh unlike.
_BOTH_FROM, _SENSOR_ALONE_FROM = 350.0, 600.0
_ERROR_IN_FULL_SUN = 0.01


def against_sensor(results: Results, uncovered: Bools) -> Evidence:
    sensor, own = results.measured.conditions.irradiance, results.phox
    with np.errstate(all="ignore"):
        # Choosing by one of the two would favour the sweeps in which that one reads high.
        light = np.sqrt(sensor * own)
        chosen = uncovered & ((light >= _BOTH_FROM) | (sensor >= _SENSOR_ALONE_FROM))
        error = _ERROR_IN_FULL_SUN * (1000 / np.clip(light, _BOTH_FROM, 1000)) ** 1.5
        return Evidence.of(np.log(sensor / own), error).only(chosen & (light > 0))
