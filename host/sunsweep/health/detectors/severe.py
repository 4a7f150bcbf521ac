"""Has the curve just lost a tenth of its power? Judged sweep by sweep."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import floats, median, weighted_median
from sunsweep.curves.flags import REJECTING, Flag, has
from sunsweep.health.alerts import SEVERE, percent
from sunsweep.health.findings import Fault, Finding, if_any
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import CAUSES

_SIGMAS = 3.0
_SWEEPS, _SPAN_S = 4, 1800.0  # the shadow of a branch or a cloud's edge is gone sooner
_SPARSE_SWEEPS, _SPARSE_SPAN_S = 3, 12 * 3600.0
_ALIKE = 0.3  # a shadow's cost changes by more than this share as the sun moves
_SHADED = 0.05  # of Isc: smooth curves between such steps may be shaded too
_MAIN_SHARE = 0.6
_NEGATIVE_SHARE = 0.25  # no fault makes another cause gain that much; a hidden step does
_SOUND_SWEEPS, _SOUND_SWEEPS_A_DAY = 10, 4  # to clear, so at least three days
_KEPT = 12
_SPOILED = REJECTING & ~(Flag.LOW_IRRADIANCE | Flag.STEPS)


class Hit(NamedTuple):
    time: float
    loss: float
    error: float
    temperature: float
    by_cause: tuple[float, float, float]


@dataclass
class Severe:
    """`run` holds the latest sweeps, if all were bad. `coolest` is the least °C that showed it."""

    run: list[Hit] = field(default_factory=list)
    fault: Fault | None = None
    coolest: float = 0.0
    sound: int = 0
    date: float | None = None
    smallest: float | None = None

    def observe(self, day: Day) -> Finding:
        sweeps, rises = day.sweeps, [day.rises[cause] for cause in CAUSES]
        parts = np.array([rise.loss for rise in rises])
        total, error = parts.sum(axis=0), np.linalg.norm([rise.error for rise in rises], axis=0)
        # What may leak between the causes stays in their sum, so it is not allowed for here.
        unsure = np.linalg.norm([e.allowance for e in sweeps.baseline.by_cause().values()], axis=0)
        heat = sweeps.baseline.like_heat & ("voltage" not in day.known)
        as_heat = heat * (parts[0] + 1.3 * sweeps.baseline.heat * sweeps.baseline.load)
        step = np.nan_to_num(sweeps.step)
        limit = np.maximum(SEVERE, _SIGMAS * error + unsure) + np.maximum(as_heat, 0) + 2 * step
        usable = ~has(sweeps.flags, _SPOILED) & (step < _SHADED) & np.isfinite(total)
        bad = usable & (total > limit) & (parts.min(axis=0) > -_NEGATIVE_SHARE * total - 2 * error)
        good = usable & (total + 2 * error < SEVERE)
        if (bad | good).any():
            self.date = float(sweeps.time[bad | good][-1])
            self.smallest = float((limit + error)[bad | good].min())
        if bad.any() or self.run:
            for row in np.flatnonzero(bad | good | (step >= _SHADED)).tolist():
                if bad[row]:
                    values = (sweeps.time, total, error, sweeps.temperature)
                    time, loss, own_error, temperature = (float(v[row]) for v in values)
                    self._take(Hit(time, loss, own_error, temperature, (*parts[:, row].tolist(),)))
                else:
                    self.run = []
        if self.fault and day.complete:
            # A contact that opens in the heat has not healed just because the weather is cool.
            tested = good & (total < SEVERE / 2) & (sweeps.temperature >= self.coolest)
            self.sound = (
                0 if bad.any() else self.sound + min(int(tested.sum()), _SOUND_SWEEPS_A_DAY)
            )
            if self.sound >= _SOUND_SWEEPS:
                self.fault, self.sound = None, 0
            elif good.any() and not bad.any():
                self.fault.loss = None
        why = "it needs unshaded sweeps in sunlight, with a temperature"
        return Finding(self.date, why, faults=if_any(self.fault), smallest=self.smallest)

    def _take(self, hit: Hit) -> None:
        self.run.append(hit)
        del self.run[1:-_KEPT]
        losses, errors = floats([(h.loss, h.error) for h in self.run]).T
        size = weighted_median(losses, errors**-2)
        alike = np.abs(losses - size) < _ALIKE / 2 * size + _SIGMAS * errors
        hits = [each for each, kept in zip(self.run, alike, strict=True) if kept]
        if self.fault:
            self.coolest = min(self.coolest, hit.temperature)
        if not (alike[-_SWEEPS:].all() and _are_enough(hits)):
            return
        shares = [median([h.by_cause[k] / h.loss for h in hits]) for k in range(len(CAUSES))]
        main = int(np.argmax(shares))
        cause = CAUSES[main] if shares[main] > _MAIN_SHARE else "power_loss"
        if self.fault is None:
            self.fault = Fault(cause, "baseline", self.run[0].time, hit.time)
            self.coolest = min(h.temperature for h in hits)
        # A second fault on top of a known one is named by what it adds.
        self.fault.cause = cause if cause != "power_loss" else self.fault.cause
        own = CAUSES.index(self.fault.cause) if self.fault.cause in CAUSES else None
        self.fault.loss = size * (1 if own is None else shares[own])
        latest = ", ".join(f"{percent(h.loss):.0f}" for h in hits[-5:])
        self.fault.evidence = f"sweeps in a row below the baseline, by {latest}% of STC power"


def _are_enough(hits: list[Hit]) -> bool:
    span = hits[-1].time - hits[0].time if hits else 0.0
    return (len(hits) >= _SWEEPS and span >= _SPAN_S) or (
        len(hits) >= _SPARSE_SWEEPS and span >= _SPARSE_SPAN_S
    )
