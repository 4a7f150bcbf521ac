"""One string's measurements, screened and cut into periods for Suns-Voc."""

import numpy as np

from sunsweep.curves.arrays import groups, median
from sunsweep.curves.flags import REJECTING, UNEVEN, Flag, has
from sunsweep.errors import InputError
from sunsweep.methods.suns_voc import BRIGHT, Outdoors, Period, outdoor_suns_voc
from sunsweep.model.measure import Measurements
from sunsweep.stc.calibration import Setup, commission
from sunsweep.stc.results import translate

# The method needs weak light, and steps are the mismatch that it looks for.
_WELCOME = UNEVEN | int(Flag.LOW_IRRADIANCE | Flag.NOT_TRANSLATED)
_UNFIT = REJECTING & ~_WELCOME | int(Flag.NO_PEAK | Flag.TEMPERATURE_FROM_VOC)


def pseudo_curves(
    measured: Measurements, setup: Setup, period_s: float, celsius: float | None
) -> dict[float, Period]:
    """Return each period's result by its start. The first begins at the midnight before."""
    name, dated = measured.conditions.string[0], np.isfinite(measured.conditions.time)
    calibration = commission(measured, setup)
    if not dated.any() or calibration.k_phox is None:
        raise InputError(f"{name}: Suns-Voc needs times, and an irradiance or a module with isc")
    results = translate(measured[dated], calibration)
    own, temperature = results.measured, results.temperature
    usable = own.key.valid & ~has(results.flags, _UNFIT) & np.isfinite(temperature)
    if not (bright := usable & (results.phox >= 1000 * BRIGHT)).any():
        raise InputError(
            f"{name}: Suns-Voc needs curves with Imp, Vmp and a temperature from "
            f"{1000 * BRIGHT:.0f} W/m² up"
        )
    celsius = round(median(temperature[bright])) if celsius is None else celsius
    alpha, sensor = setup.module.alpha, own.conditions.irradiance
    one_sun = 1000 * own.key.isc / np.where(sensor > 0, sensor, np.nan)
    outdoors = Outdoors(
        own.key, results.even, temperature, one_sun / (1 + alpha * (temperature - celsius))
    )
    first = calibration.start_of(int(calibration.day_of(own.conditions.time).min()))
    rows_of = dict(sorted(groups(((own.conditions.time - first) // period_s).astype(np.int64))))
    periods = [outdoors[rows[usable[rows]]] for rows in rows_of.values()]
    isc = 1000 / calibration.k * (1 + alpha * (celsius - 25))
    found = outdoor_suns_voc(periods, isc, celsius, setup.module.beta)
    return dict(zip((first + number * period_s for number in rows_of), found, strict=True))
