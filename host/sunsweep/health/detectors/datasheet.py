"""Did the string give what its datasheet says when it was first seen?"""

import math
from dataclasses import dataclass, field

from sunsweep.curves.arrays import median
from sunsweep.health.detectors.cusum import TWO_DAYS, Detector
from sunsweep.health.findings import Fault, Finding
from sunsweep.health.references.datasheet import BRIGHT, Rating, main_cause, proven_loss, rating_of
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import Reading
from sunsweep.health.words import capacitance_remark

_CHANGE, _SCATTER = 0.002, 0.0005  # the allowance holds every error, so a day past it counts fully
_SETTLED_DAYS = 3
_TOO_MANY = 0.05  # of Voc: no sound string is that far above its datasheet
_HELP = "Give isc, voc, imp and vmp in the module file."


@dataclass
class Shortfall:
    """`shares` holds the latest loss by cause, while there is too much of it."""

    detector: Detector = field(default_factory=Detector)
    shares: dict[str, float] = field(default_factory=dict)

    def update(self, day: Day, total: Reading, shares: dict[str, float]) -> None:
        self.detector.update(day, total, _CHANGE, _SCATTER, TWO_DAYS)
        if self.detector.alarmed and not self.shares:
            self.shares = shares
        elif not self.detector.alarmed:
            self.shares = {}


@dataclass
class Datasheet:
    """Once the baseline is learned and this has passed, the baseline is the finer reference."""

    shape: Shortfall = field(default_factory=Shortfall)
    current: Shortfall = field(default_factory=Shortfall)
    surplus: Detector = field(default_factory=Detector)
    like_heat: bool = False
    capacitance: float = 0.0
    days: int = 0
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        detectors = (self.shape.detector, self.current.detector, self.surplus)
        settled = self.days >= _SETTLED_DAYS and not day.learning
        if day.complete and not (settled and all(detector.quiet for detector in detectors)):
            self._judge(day, settled)
        rated = day.subject.module.peak_shares
        note = "" if rated else "only against values that are typical of such modules"
        return Finding(
            self.date,
            f"it needs a day with unshaded sweeps above {BRIGHT:.0f} W/m² and a temperature",
            "" if rated else _HELP,
            tuple(self._faults(day)),
            self.shape.detector.smallest,
            note="against the shortfall that was accepted" if day.subject.accepted else note,
        )

    def _judge(self, day: Day, settled: bool) -> None:
        sweeps = day.sweeps
        bright = day.even & (sweeps.light >= BRIGHT)
        parts = {c: r for c, e in sweeps.datasheet.by_cause().items() if (r := e.reading(bright))}
        if not parts or not (rating := rating_of(day.subject)):
            return
        allowed = float(sweeps.shortfall_allowed[-1])
        self.days, self.date = self.days + 1, day.last
        if not (settled and self.shape.detector.quiet):
            self.like_heat = bool(sweeps.datasheet.like_heat[bright].mean() > 0.5)
            self._judge_shape(day, parts, rating, allowed)
        current = sweeps.rated_current.reading()
        if current and not (settled and self.current.detector.quiet):
            # Cables take no current, and a sensor that sits askew takes the morning's or evening's.
            limit = allowed - rating.cables + current.allowance + 2 * current.spread
            self.current.update(day, current._replace(allowance=limit), {"current": current.value})
        voltage = parts.get("voltage")
        if voltage and day.subject.installation.modules_in_series and not rating.voltage_doubt:
            gain = Reading(-voltage.value, 0, _TOO_MANY + voltage.allowance, voltage.sweeps)
            self.surplus.update(day, gain, _CHANGE, _SCATTER, TWO_DAYS)

    def _judge_shape(
        self, day: Day, parts: dict[str, Reading], rating: Rating, allowed: float
    ) -> None:
        shares = {cause: part.value for cause, part in parts.items()}
        voltage = shares.get("voltage", 0.0)
        fill = sum(shares.values()) - voltage
        self.capacitance = median(day.sweeps.capacitance_error[day.even])
        proven = float(proven_loss(voltage, fill - self.capacitance, rating))
        unsure = math.hypot(*(math.hypot(part.allowance, part.error) for part in parts.values()))
        limit = allowed + unsure / 2
        doubt = max(voltage, 0) + max(fill, 0) - proven
        total = Reading(proven + doubt, 0, limit + doubt, min(p.sweeps for p in parts.values()))
        self.shape.update(day, total, shares)
        self.shape.detector.smallest = limit + rating.fill_doubt + self.capacitance

    def _faults(self, day: Day) -> list[Fault]:
        faults = []
        for shortfall in (self.shape, self.current):
            if not (found := shortfall.detector).alarmed:
                continue
            named, own = main_cause(shortfall.shares)
            cause = str(named)
            size = float(own) / sum(max(share, 0) for share in shortfall.shares.values())
            heat = self.like_heat and cause in ("voltage", "power_loss")
            (fault,) = found.faults(cause, "datasheet")
            fault.loss = size * found.size
            if heat:
                fault.remark = "A thermistor that reads too cold would look the same."
            elif cause in ("series_resistance", "shunt", "power_loss"):
                fault.doubt = self.capacitance
                fault.remark = capacitance_remark(self.capacitance, fault.loss)
            faults.append(fault)
        if (found := self.surplus).alarmed:
            told = f"Voc is {100 * math.expm1(median(found.recent)):.0f}% above the datasheet's"
            fault = Fault("description", "datasheet", found.since, found.raised, None, told)
            described = day.subject.installation.modules_in_series or 1
            fits = described * math.exp(found.size)
            whole = round(fits) > described and abs(fits / round(fits) - 1) < _TOO_MANY / 2
            fault.remark = f"It fits {fits:.{0 if whole else 1}f} modules, not {described}."
            faults.append(fault)
        return faults
