"""What a string should give by its datasheet, or by what is typical where that is silent."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Floats, Texts, Values, floats
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.health.subject import YEAR, Subject
from sunsweep.stc.learned import StringModel, as_rated

BRIGHT = 400.0  # W/m²: from here a datasheet's coefficients hold to a percent or two
_MAIN_SHARE, _SLIGHT = 0.55, 0.02  # a sound string has a slight loss of every cause
_SUBSTRING, _HIGHEST_VOC = 0.25, 0.03
# Shares of STC power that a sound string may lack.
_TOLERANCE = 0.03  # where no warranty states it
_CABLES = 0.01  # the usual design limit, where the site file gives no cable_ohm
_FIRST_YEAR, _PER_YEAR = 0.02, 0.007  # what warranties allow
_INSTRUMENT = 0.01  # 95%: the voltage's gain, and a thermistor that is 2 K off
# How far sound modules lie below the typical values, by whether they are known to be crystalline.
_OTHER_CELLS = {True: 0.1, False: 0.25}
_OTHER_FILL = {True: 0.08, False: 0.3}
TYPICAL_IMP, TYPICAL_VMP = 0.935, 0.8  # of Isc and Voc


@dataclass(frozen=True)
class Rating:
    """What the string should give. `modules` is how many of those described its Voc implies.

    Its `model` has the string's `own_isc`, so that it differs from the string in shape alone.
    A `doubt` is what a typical value may be off by: 0 for a rated one, NaN where there is none.
    """

    model: StringModel
    own_isc: float
    isc: float
    modules: int
    voltage_doubt: float
    fill_doubt: float
    cables: float


def rating_of(subject: Subject) -> Rating | None:
    """Return what the string should give, or None until it has had a curve to translate."""
    module, calibration, built = subject.module, subject.calibration, subject.installation
    if calibration.model is None:
        return None
    isc, own_voc = 1000 / calibration.k, float(calibration.model.voc.at_stc)
    if subject.accepted and (model := subject.accepted.model):
        voc, ratio = float(model.voc.at_stc), float(model.ratio.at_stc)
        vmp = float(model.pmp.at_stc) * subject.accepted.k / 1000 / ratio
        key = KeyPoints(*floats([[isc], [voc], [isc * ratio], [vmp]]))
        return Rating(as_rated(key, module), isc, 1000 / subject.accepted.k, 1, 0.0, 0.0, 0.0)

    crystalline = module.technology is not None and not module.typical.thin_film
    voc, voltage_doubt = module.voc or own_voc, 0.0 if module.voc else np.nan
    if not module.voc and module.cells_in_series:
        voc = module.cells_in_series * module.typical.cell_voc
        voltage_doubt = _OTHER_CELLS[crystalline]
    imp_share, vmp_share, fill_doubt = TYPICAL_IMP, TYPICAL_VMP, _OTHER_FILL[crystalline]
    if module.peak_shares:
        (imp_share, vmp_share), fill_doubt = module.peak_shares, 0.0
    # A module file alone may describe one module of a string of any length.
    modules = 1 if built.modules_in_series else modules_in(own_voc / voc)
    voc *= modules
    key = KeyPoints(*floats([[isc], [voc], [isc * imp_share], [voc * vmp_share]]))
    cables = _CABLES
    if built.cable_ohm is not None:
        cables = built.cable_ohm * float(key.imp[0] / key.vmp[0])
    model = as_rated(key, module)
    return Rating(model, isc, module.isc or np.nan, modules, voltage_doubt, fill_doubt, cables)


def modules_in(fits: float) -> int:
    """Return the number of modules, from a Voc that `fits` so many.

    Faults only lower Voc, so a quarter of a module over means one more.
    """
    nearest = max(round(fits), 1)
    return nearest + (fits - nearest > max(_SUBSTRING, _HIGHEST_VOC * nearest))


def proven_loss(voltage: Values, fill: Values, rating: Rating) -> Floats:
    """Return the loss that the datasheet proves.

    What a typical value may be off by counts for nothing, and a surplus hides no loss.
    """
    beyond = voltage - np.nan_to_num(rating.voltage_doubt), fill - rating.fill_doubt
    return floats(np.maximum(beyond[0], 0) + np.maximum(beyond[1], 0))


def main_cause(shares: Mapping[str, Values]) -> tuple[Texts, Floats]:
    """Return the cause that has most of the loss, and its loss.

    If no cause has most of it, return `power_loss` and the whole loss.
    """
    losses = np.maximum(np.nan_to_num(np.array(list(shares.values()))), 0)
    most, total = losses.max(axis=0), losses.sum(axis=0)
    slight = np.minimum(_SLIGHT, most / 4)
    clear = most - slight > _MAIN_SHARE * np.maximum(losses - slight, 0).sum(axis=0)
    names = np.array([*shares, "power_loss"], dtype=object)
    return names[np.where(clear, losses.argmax(axis=0), -1)], np.where(clear, most, total)


def shortfall_allowed(time: Floats, subject: Subject, rating: Rating) -> Floats:
    """Return what a sound string may lack in all.

    That is the instrument's error, the tolerance, the cables and age.
    """
    since = subject.installed_at
    tolerance = subject.warranty.tolerance_percent / 100 if subject.warranty else _TOLERANCE
    if subject.accepted:
        since, tolerance = subject.accepted.frozen_at, _TOLERANCE
    years = np.fmax(time - (since or np.inf), 0) / YEAR
    if subject.installation.age_years is not None:
        years = np.full(len(time), subject.installation.age_years)
    return floats(_INSTRUMENT + tolerance + rating.cables + _FIRST_YEAR + _PER_YEAR * years)
