"""The cell temperature that Voc and the datasheet imply, as a check on the reading or for one."""

from dataclasses import replace

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, floats, missing, spread
from sunsweep.curves.flags import OF_THE_SWEEP, REJECTING, Flag, flag_where, has
from sunsweep.methods.wagner import cell_temperature
from sunsweep.model.measure import Measurements
from sunsweep.model.module import Module
from sunsweep.stc.exposure import LOWEST_TRANSLATED, limited_by_shade
from sunsweep.stc.learned import FEW_CURVES, as_in_datasheet
from sunsweep.stc.light import highest_cell_voc
from sunsweep.stc.results import COLDER_THAN_READ

HOTTEST = 90.0  # °C
_MILD_AIR = 20.0
_LEAST_FILL = 0.03  # heat that costs less fill than this cannot be told from a module's own lack
_FOLLOWS_K, _SPAN_K = 4.0, 10.0


def rough_temperature(measured: Measurements, module: Module) -> Floats:
    """Return the cells' °C: as read, or else from the air, which is taken as mild if not known."""
    sensors = measured.conditions
    air = np.where(np.isnan(sensors.ambient), _MILD_AIR, sensors.ambient)
    guess = cell_temperature(air, 1000 * _suns(measured, module), module.noct_or_default)
    return np.where(np.abs(sensors.temperature - 25) <= 75, sensors.temperature, guess)


def rated_voc(measured: Measurements, module: Module, temperature: Floats) -> Floats:
    """Return the datasheet's Voc (V) in each curve's own light; NaN if it gives none."""
    return (module.voc or np.nan) * module.voc_response.share(_suns(measured, module), temperature)


def checked_by_voc(measured: Measurements, module: Module) -> tuple[Measurements, Floats]:
    """Return the measurements with their temperatures checked by Voc, and the °C that Voc implies.

    A reading that Voc contradicts is flagged, and a missing one is filled in.
    """
    sensors, count = measured.conditions, len(measured)
    if not module.voc:
        return measured, missing(count)
    share, suns = measured.even.voc / module.voc, _suns(measured, module)
    from_voc = module.voc_response.temperature(share, suns)
    unlit = limited_by_shade(measured, highest_cell_voc(module)) & np.isnan(sensors.irradiance)
    unlit |= ~(suns >= LOWEST_TRANSLATED / 1000)
    from_voc[unlit | has(measured.flags, REJECTING & OF_THE_SWEEP & ~Flag.STEPS)] = np.nan

    gap = from_voc - sensors.temperature
    limit = COLDER_THAN_READ * (2 if module.typical.thin_film else 1)
    too_warm, too_cold = gap < -limit, (gap > limit) & (from_voc < HOTTEST)
    # A lost parallel string leaves the Voc of the sensor's light, with no fault of the thermometer.
    with np.errstate(all="ignore"):
        sunniest = np.fmax(sensors.irradiance / 1000, suns)
        in_the_sun = module.voc_response.temperature(share, sunniest)
    too_warm &= in_the_sun - sensors.temperature < -limit
    too_cold &= ~has(measured.flags, Flag.STEPS)
    wrong = too_warm | _bent_by_warming(measured, module, from_voc, too_cold)
    # A thermometer that follows Voc through the weather works, and the datasheet is another's.
    known = np.isfinite(gap)
    if known.sum() >= FEW_CURVES and wrong[known].mean() > 0.5:
        wrong &= spread(gap) > _FOLLOWS_K or np.ptp(sensors.temperature[known]) < _SPAN_K
    absent = np.isnan(sensors.temperature) & np.isnan(sensors.ambient) & (from_voc <= HOTTEST)
    flags = (
        measured.flags
        | flag_where(wrong, Flag.IMPLAUSIBLE_TEMPERATURE)
        | flag_where(too_cold, Flag.DOUBTFUL_TEMPERATURE)
        | flag_where(absent, Flag.ESTIMATED_TEMPERATURE | Flag.TEMPERATURE_FROM_VOC)
    )
    sensors = replace(sensors, temperature=np.where(absent, from_voc, sensors.temperature))
    return replace(measured, conditions=sensors, flags=flags), from_voc


def _suns(measured: Measurements, module: Module) -> Floats:
    """Return the light as most cells see it: by Isc, unless a few shaded ones limit that."""
    isc, irradiance = measured.even.isc, measured.conditions.irradiance
    suns = isc / module.isc if module.isc else isc * module.k_phox / 1000 if module.k_phox else None
    if suns is None:
        return floats(np.maximum(irradiance / 1000, 1e-3))
    limited = limited_by_shade(measured, highest_cell_voc(module))
    return floats(np.maximum(np.where(limited, np.fmax(irradiance / 1000, suns), suns), 1e-3))


def _bent_by_warming(
    measured: Measurements, module: Module, from_voc: Floats, rows: Bools
) -> Bools:
    """Heat rounds the knee as it lowers Voc. Lost cells leave the shape as it was."""
    bent = np.zeros(len(rows), dtype=bool)
    if not (rows.any() and module.peak_shares) or module.typical.thin_film:
        return bent
    model, chosen = as_in_datasheet(module, module.isc or np.nan), measured[rows]
    lacks = []
    for temperature in (chosen.conditions.temperature, from_voc[rows]):
        irradiance = 1000 * _suns(chosen, module) / (1 + module.alpha * (temperature - 25))
        seen = model.deviations(chosen.key, irradiance, temperature)
        lacks.append(seen.voltage - seen.power)
    by_warming = lacks[0] - lacks[1]
    bent[rows] = (by_warming > _LEAST_FILL) & (np.abs(lacks[1]) < 0.3 * by_warming)
    return bent
