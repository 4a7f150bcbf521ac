"""A maximum power point for a curve of which only Isc, Voc and Pmp are known."""

import numpy as np

from sunsweep.curves.arrays import Bools, Floats
from sunsweep.curves.keypoints import KeyPoints
from sunsweep.model.diode import Diode
from sunsweep.model.module import TYPICAL

_USUAL_SHUNT = 0.01  # of Isc over Voc
_SERIES = np.linspace(0.8, 0, 200)  # of Voc over Isc


def with_peak(key: KeyPoints, pmp: Floats) -> tuple[KeyPoints, Bools]:
    """Return the key points with Imp or Vmp filled in from Pmp, and the rows that lacked both.

    Those get the Imp of a usual diode with their fill factor, so only their product is measured.
    """
    with np.errstate(all="ignore"):
        fill = pmp / np.abs(key.isc * key.voc)
        guessed = np.isnan(key.imp) & np.isnan(key.vmp) & (fill > 0) & (fill < 1)
        imp = np.where(np.isnan(key.imp), pmp / key.vmp, key.imp)
        if guessed.any():
            current, voltage = Diode.unit(TYPICAL["c-Si"].diode, _SERIES, _USUAL_SHUNT).peak()
            share = np.maximum(np.interp(fill, current * voltage, current), np.sqrt(fill))
            imp = np.where(guessed, np.abs(key.isc) * share, imp)
        vmp = np.where(np.isnan(key.vmp), pmp / imp, key.vmp)
    # A power of zero is a reading, and no missing one.
    dead = np.isnan(key.imp) & np.isnan(key.vmp) & (pmp == 0)
    return KeyPoints(key.isc, key.voc, np.where(dead, 0, imp), np.where(dead, 0, vmp)), guessed
