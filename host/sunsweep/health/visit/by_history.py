"""Each scan of a string against its own earlier relation to its siblings.

A string may have a module fewer than its siblings, or face another way. That shows in every scan.
So the scans need no sensor: what counts is a change in the relation.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, Ints, groups, median
from sunsweep.curves.curves import DAY
from sunsweep.curves.flags import Flag, has
from sunsweep.health.visit.by_siblings import FEWEST_STRINGS, SCAN_S, comparable
from sunsweep.health.visit.verdicts import Judged, Verdict

MOST_SCANS_A_DAY = 6  # a denser record is a tracer's, and is judged day by day
_DEAD = 0.01  # of the siblings' power
_DARK = 0.1  # of the usual current: in less light, the strings' own leaks decide their Voc
_REMEMBERED = 5  # the first scans make a string's level, so that a slow loss shows too
_SCATTERS = 4.0
_SAME_STRING = 0.06  # of Voc, between an input that has died and one that has come alive
ABORTED = "Most of its inverter's inputs gave no curve, so that scan seems to have been aborted."
_REPLUGGED = "It went dead when {} came alive, so it seems to have been plugged in there."


@dataclass(frozen=True)
class _Quantity:
    """A fall from `suspect` or `faulty` on, as logarithms, counts after so many `earlier` scans."""

    cause: str
    suspect: float
    faulty: float
    earlier: int


# Voc follows the light so little that 1.5% is a substring in a string of 22 modules. The current
# also follows clouds and the sun's position. The shape's limits are those against the siblings.
_QUANTITIES = (
    _Quantity("voltage", 0.015, 0.03, 1),
    _Quantity("series_resistance", 0.03, 0.055, 1),
    _Quantity("shunt", 0.03, 0.055, 2),
    _Quantity("current", 0.1, 0.2, 3),
)


def is_occasional(time: Floats) -> bool:
    """Return whether one string's curves are a few scans on each of their days."""
    dated = time[np.isfinite(time)]
    return 0 < len(dated) <= MOST_SCANS_A_DAY * len(np.unique(dated // DAY))


def add_history(judged: Judged, inverter: Ints, site: Ints, renewed: Mapping[str, float]) -> None:
    """Judge the strings that are scanned now and then. A `renewed` one starts anew at that time."""
    conditions = judged.measured.conditions
    scanned = np.zeros(len(judged), dtype=bool)
    for _, rows in groups(conditions.string):
        scanned[rows] = is_occasional(conditions.time[rows])
    scanned &= np.isfinite(conditions.time) & ~has(judged.results.flags, Flag.OPERATING_POINT)
    for _, of_site in groups(np.where(scanned, site, -1)):
        for _, own in groups(inverter[of_site]) if scanned[of_site[0]] else ():
            rows = of_site[own]
            enough = len(set(conditions.string[rows])) >= FEWEST_STRINGS
            _Scans(judged, rows if enough else of_site, rows).judge(renewed)


class _Scans:
    """The curves of some siblings, as a table of scans by strings. Only `own` rows are judged."""

    def __init__(self, judged: Judged, rows: Ints, own: Ints) -> None:
        measured, self._found = judged.measured[rows], judged.verdicts
        self._names, string = np.unique(measured.conditions.string, return_inverse=True)
        scans = list(_scans(measured.conditions.time, string))
        self._rows = np.full((len(scans), len(self._names)), -1)
        for number, members in enumerate(scans):
            self._rows[number, string[members]] = members
        at, there, key = self._rows, self._rows >= 0, measured.key
        usable = there & comparable(judged[rows])[at]
        with np.errstate(all="ignore"):
            logs = np.log([key.voc, key.vmp / key.voc, key.imp / key.isc, key.isc])[:, at]
        power = np.nan_to_num(np.abs(measured.top_voltage * measured.mean_current))[at] * there
        self._alive = power > _DEAD * power.max(axis=1, keepdims=True)
        usual_isc = np.array(
            [median(np.exp(each[some])) for each, some in zip(logs[3], usable, strict=True)]
        )
        self._lit = usual_isc > _DARK * np.nanmax(usual_isc, initial=0)
        self._logs = np.where(usable & self._alive & self._lit[:, None], logs, np.nan)
        self._times = np.where(there, measured.conditions.time[at], np.nan)
        self._is_own = there & np.isin(rows, own)[at]
        self._rows = np.where(there, rows[at], -1)

    def judge(self, renewed: Mapping[str, float]) -> None:
        if len(self._names) < 2:
            return
        starts = np.array([renewed.get(name, np.inf) for name in self._names])
        for quantity, logs in zip(_QUANTITIES, self._logs, strict=True):
            for scan, (fall, limit) in enumerate(_falls(quantity, logs, self._times >= starts)):
                for string in np.flatnonzero(np.isfinite(fall) & self._is_own[scan]):
                    self._put(self._rows[scan, string], quantity, fall[string], limit[string])
        self._find_dead()

    def _put(self, row: int, quantity: _Quantity, fall: float, limit: float) -> None:
        found, cause = self._found, quantity.cause
        if cause == "current" and found.saw_current[row]:
            return
        found.saw_voltage[row] |= cause == "voltage"
        found.saw_current[row] |= cause == "current"
        verdict = Verdict.SUSPECT if fall > limit else Verdict.SOUND
        verdict = Verdict.FAULTY if fall > max(limit, quantity.faulty) else verdict
        before = found.verdict[row], np.nan_to_num(found.loss[row])
        further = found.cause[row] if verdict > Verdict.SOUND else ""
        if verdict > before[0] or (verdict == before[0] > Verdict.SOUND and fall > before[1]):
            found.verdict[row], found.loss[row], found.against[row] = verdict, fall, "neighbours"
            found.cause[row] = cause if verdict > Verdict.SOUND else ""
        elif verdict > Verdict.SOUND:
            further = cause
        if further and further != found.cause[row]:
            found.name_one_too(row, further)

    def _find_dead(self) -> None:
        """Tell an outage from a scan that was aborted, and from a string that was replugged."""
        there, alive = self._rows >= 0, self._alive
        known = np.zeros(len(self._names), dtype=bool)  # it has been alive
        was_alive, was_dead, moved = known.copy(), known.copy(), dict[int, str]()
        for scan, rows in enumerate(self._rows):
            dead = there[scan] & known & ~alive[scan]
            most = dead.sum() > (there[scan] & known).sum() / 2
            aborted = not self._lit[scan] or (most and (dead != was_dead).any())
            if not aborted and known.any():
                new = alive[scan] & ~was_alive & self._is_own[scan]
                moved |= self._replugged(scan, dead & was_alive & self._is_own[scan], new)
            for string in np.flatnonzero(dead & self._is_own[scan]):
                if string in moved or aborted:
                    self._found.remark[rows[string]] = moved.get(int(string), ABORTED)
                    self._found.verdict[rows[string]] = Verdict.UNKNOWN
                    self._found.cause[rows[string]] = ""
                else:
                    row = rows[string]
                    self._found.verdict[row], self._found.cause[row] = Verdict.FAULTY, "outage"
                    self._found.against[row] = "neighbours"
            moved = {string: to for string, to in moved.items() if not alive[scan, string]}
            known, was_dead = known | alive[scan], dead
            was_alive = np.where(
                there[scan] & (alive[scan] | (not aborted)), alive[scan], was_alive
            )

    def _replugged(self, scan: int, died: Bools, came: Bools) -> dict[int, str]:
        """Pair inputs that died with those that came alive with about the same Voc."""
        if not (died.any() and came.any()):
            return {}
        steady = np.isfinite(self._logs[0, : scan + 1]) & ~died & ~came
        usual = [median(voc[some]) for voc, some in zip(self._logs[0], steady, strict=False)]
        relative, pairs = self._logs[0, : scan + 1] - np.array(usual)[:, None], {}
        free = list(np.flatnonzero(came))
        for string in np.flatnonzero(died).tolist():
            apart = np.nan_to_num(np.abs(relative[scan, free] - median(relative[:scan, string])))
            if free and apart.min() < _SAME_STRING:
                pairs[string] = _REPLUGGED.format(self._names[free.pop(int(apart.argmin()))])
        return pairs


def _scans(time: Floats, string: Ints) -> Iterator[list[int]]:
    """Yield the rows of each scan: a quarter of an hour in which no string comes twice."""
    members: dict[int, int] = {}
    start = -np.inf
    for row in np.lexsort((string, time)).tolist():
        if members and (time[row] - start > SCAN_S or string[row] in members):
            yield list(members.values())
            members = {}
        start = start if members else time[row]
        members[string[row]] = row
    yield list(members.values())


def _falls(quantity: _Quantity, logs: Floats, renewed: Bools) -> Iterator[tuple[Floats, Floats]]:
    """Yield for each scan how far each string lies below its earlier relation, and may lie."""
    strings = logs.shape[1]
    earlier: list[list[float]] = [[] for _ in range(strings)]
    restarted = np.zeros(strings, dtype=bool)
    for values, is_new in zip(logs, renewed, strict=True):
        for string in np.flatnonzero(is_new & ~restarted):
            earlier[string], restarted[string] = [], True
        level = np.array([median(own) for own in earlier])
        change, fall = values - level, np.full(strings, np.nan)
        scatter = np.array([np.std(own) if len(own) > 1 else 0 for own in earlier])
        limit = np.maximum(quantity.suspect, _SCATTERS * scatter)
        known = np.flatnonzero(np.isfinite(change))
        for place, string in enumerate(known if len(known) > 1 else ()):
            if len(earlier[string]) >= quantity.earlier:
                fall[string] = median(np.delete(change[known], place)) - change[string]
        yield fall, limit
        sound = np.isfinite(values) & ~(fall > limit)
        weather = median(change[sound]) if len(known) else median(values)
        for string in np.flatnonzero(sound) if sound.sum() > 1 and np.isfinite(weather) else ():
            if len(earlier[string]) < _REMEMBERED:
                earlier[string].append(values[string] - weather)
