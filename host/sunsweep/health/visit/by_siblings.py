"""A curve's shape against the other strings of its scan.

Isc and Voc differ for good reasons, such as another orientation or a module fewer. Vmp/Voc and
Imp/Isc do not.
"""

from functools import cache

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, floats, groups
from sunsweep.curves.flags import OF_THE_SWEEP, REJECTING, Flag, has
from sunsweep.health.references.datasheet import main_cause
from sunsweep.health.visit.verdicts import Judged, Verdict, graded
from sunsweep.model.module import TYPICAL
from sunsweep.model.resistors import effect, resistors_at_peak

SCAN_S = 900.0
FEWEST_STRINGS = 3
# In real inverter scans Vmp/Voc lies within 2.2% of the median for 39 strings in 40.
_SUSPECT, _FAULTY = 0.03, 0.055
_PER_LIGHT = 0.05  # for each unit of ln Isc: in more light, the same resistance costs more
_DIODE = TYPICAL["c-Si"].diode
_UNUSABLE = (
    (REJECTING & OF_THE_SWEEP & ~Flag.UNDATED) | Flag.LOW_IRRADIANCE | Flag.SNOW | Flag.SHADED
)


def comparable(judged: Judged) -> Bools:
    """Return the curves whose key points can be held against a sibling's."""
    return judged.measured.key.valid & ~has(judged.results.flags, _UNUSABLE)


def add_siblings(judged: Judged, inverter: Ints, site: Ints, accepted: Bools) -> None:
    """Judge the curves that the datasheet and a light sensor have not settled.

    `inverter` and `site` number each curve's. The site's strings stand in where the inverter has
    too few. An `accepted` curve is of a string that its owner takes as it is.
    """
    found, key, usable = judged.verdicts, judged.measured.key, comparable(judged)
    wanted = usable & ~(found.saw_current & (found.verdict > Verdict.UNKNOWN)) & ~accepted
    if not wanted.any():
        return
    own = np.stack([key.imp / key.isc, key.vmp / key.voc, key.isc])
    usual = _usual(own, judged, inverter, usable, wanted)
    if (alone := wanted & np.isnan(usual[0])).any() and (inverter != site).any():
        usual[:, alone] = _usual(own, judged, site, usable, alone)[:, alone]
    with np.errstate(all="ignore"):
        lack = np.log(usual / own)
        loss = lack[:2].max(axis=0) - _PER_LIGHT * np.clip(-lack[2], 0, 1)
        loss = np.maximum(loss, 0.7 * lack[:2].sum(axis=0) - _PER_LIGHT * np.abs(lack[2]))
        verdict = graded(loss, _SUSPECT, _FAULTY)
        rows = wanted & (verdict > found.verdict)
        theirs, ours = (resistors_at_peak(shape[0], shape[1], _DIODE) for shape in (usual, own))
        shares = {
            "series_resistance": -effect(theirs, ours.series - theirs.series, 0, _DIODE).power,
            "shunt": -effect(theirs, 0, ours.shunt - theirs.shunt, _DIODE).power,
        }
    found.put(rows, verdict, *main_cause(shares))
    found.leave_resistors_open(has(judged.results.flags, Flag.NO_PEAK))
    found.against[rows] = "neighbours"
    like_them = (key.isc, key.voc, usual[0] * key.isc, usual[1] * key.voc)
    for column, values in zip(found.expected.columns().values(), like_them, strict=True):
        np.copyto(column, values, where=rows)


def _usual(own: Floats, judged: Judged, source: Ints, usable: Bools, wanted: Bools) -> Floats:
    """Return the median of each curve's scan, with one curve for each string; else NaN."""
    conditions, usual = judged.measured.conditions, np.full(own.shape, np.nan)
    string = np.zeros(len(usable), dtype=np.int64)
    for number, (_, rows) in enumerate(groups(conditions.string)):
        string[rows] = number
    for _, rows in groups(source):
        rows = rows[usable[rows]]
        undated = rows[np.isnan(conditions.time[rows])]
        # Without times, only a file with one curve for each string can be taken for one scan.
        if FEWEST_STRINGS <= len(undated) == len(np.unique(string[undated])):
            usual[:, undated] = np.median(own[:, undated], axis=1, keepdims=True)
        dated = rows[np.isfinite(conditions.time[rows])]
        dated = dated[np.argsort(conditions.time[dated], kind="stable")]
        if len(np.unique(string[dated])) >= FEWEST_STRINGS and (asked := wanted[dated]).any():
            usual[:, dated[asked]] = _in_windows(
                own[:, dated], string[dated], conditions.time[dated], asked
            )
    return usual


def _in_windows(own: Floats, string: Ints, time: Floats, asked: Bools) -> Floats:
    @cache
    def around(moment: float) -> Floats:
        rows = np.arange(*np.searchsorted(time, [moment - SCAN_S, moment + SCAN_S + 1e-3]))
        rows = rows[np.argsort(np.abs(time[rows] - moment), kind="stable")]
        nearest = rows[np.unique(string[rows], return_index=True)[1]]
        enough = len(nearest) >= FEWEST_STRINGS
        return floats(np.median(own[:, nearest], axis=1) if enough else [np.nan] * len(own))

    return floats([around(moment) for moment in time[asked].tolist()]).T
