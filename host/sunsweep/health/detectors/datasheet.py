"""Did the string give what its datasheet says when it was first seen?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sunsweep.curves.arrays import floats, median
from sunsweep.health.alerts import OF_THE_SHAPE, Cause
from sunsweep.health.detectors.cusum import TWO_DAYS, Cusum
from sunsweep.health.findings import Alarm, Finding
from sunsweep.health.references.datasheet import (
    BRIGHT,
    Rating,
    main_cause,
    proven_loss,
    shortfall_allowed,
)
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import LossEstimate
from sunsweep.health.references.shape import fill_per_voltage
from sunsweep.health.words import capacitance_remark

_CHANGE, _SCATTER = 0.002, 0.0005  # the allowance holds every error, so a day past it counts fully
_SETTLED_DAYS = 3
_NAMED_FROM = 0.06  # of STC power: a datasheet's own values leave no one cause so much
_TOO_MANY = 0.05  # of Voc: no sound string is that far above its datasheet
_FOLLOWS = 0.25  # of the way to each day's value
_HELP = "Give isc, voc, imp and vmp in the module file."


@dataclass
class Datasheet:
    """The detector of a shortfall against the datasheet in the first days.

    Once the baseline is learned and this has passed, the baseline is the finer reference.

    `initial` holds by cause what the baseline itself lacks, and `named` those that are too much.
    """

    shape: Cusum = field(default_factory=Cusum)
    current: Cusum = field(default_factory=Cusum)
    surplus: Cusum = field(default_factory=Cusum)
    initial: dict[Cause, float] = field(default_factory=dict)
    named: list[Cause] = field(default_factory=list)
    like_heat: bool = False
    capacitance: float = 0.0
    days: int = 0
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        """Take in a day, and return the finding as it then stands."""
        settled = self.days >= _SETTLED_DAYS and not day.learning
        quiet = self.shape.quiet and self.current.quiet and self.surplus.quiet
        if day.complete and day.rating and not (settled and quiet):
            self._judge(day, day.rating, settled)
        rated = day.subject.module.peak_shares
        note = "" if rated else "only against values that are typical of such modules"
        return Finding(
            self.date,
            f"it needs a day with sweeps above {BRIGHT:.0f} W/m² and a temperature",
            "" if rated else _HELP,
            tuple(self._alarms(day)),
            self.shape.smallest,
            note="against the shortfall that was accepted" if day.subject.accepted else note,
        )

    def _judge(self, day: Day, rating: Rating, settled: bool) -> None:
        sweeps, subject = day.sweeps, day.subject
        # A light scale that was learned under snow makes dusk of the cells look like sun.
        bright = (sweeps.phox >= BRIGHT) & ~(sweeps.rated_phox < BRIGHT / 2)
        parts = {c: r for c, e in sweeps.datasheet.by_cause().items() if (r := e.reading(bright))}
        if not parts:
            return
        allowed = float(shortfall_allowed(floats([day.last]), subject, rating)[0])
        self.days, self.date = self.days + 1, day.last
        if not (settled and self.shape.quiet):
            self._judge_shape(day, parts, rating, allowed)
        k_phox, current = subject.calibration.k_phox, sweeps.sensor.reading()
        trusted = "sensor" in day.witness_evidence and np.isfinite(rating.isc)
        if current and k_phox and trusted and not (settled and self.current.quiet):
            # phox alone cannot see a lack of current, but the sensor has calibrated it.
            scale = math.log(subject.module.spectral_mismatch * rating.isc * k_phox.value / 1000)
            # Cables take no current, and a sensor that sits askew takes the morning's or evening's.
            limit = allowed - rating.cables + k_phox.uncertainty + 2 * current.spread
            loss = current._replace(value=current.value + scale, allowance=limit)
            self.current.update(day, loss, _CHANGE, _SCATTER, TWO_DAYS)
            self.initial[Cause.CURRENT] = initial_part(day, Cause.CURRENT, loss.value, self.initial)
        voltage = parts.get(Cause.VOLTAGE)
        if voltage and subject.installation.modules_in_series and not rating.voltage_doubt:
            gain = LossEstimate(-voltage.value, 0, _TOO_MANY + voltage.allowance, voltage.sweeps)
            self.surplus.update(day, gain, _CHANGE, _SCATTER, TWO_DAYS)

    def _judge_shape(
        self, day: Day, parts: dict[Cause, LossEstimate], rating: Rating, allowed: float
    ) -> None:
        shares = {cause: part.value for cause, part in parts.items()}
        voltage = shares.get(Cause.VOLTAGE, 0.0)
        fill = sum(shares.values()) - voltage
        self.capacitance = float(np.nan_to_num(median(day.sweeps.capacitance_error)))
        proven = float(proven_loss(voltage, fill - self.capacitance, rating))
        unsure = math.hypot(*(math.hypot(part.allowance, part.error) for part in parts.values()))
        limit, doubt = allowed + unsure / 2, max(voltage, 0) + max(fill, 0) - proven
        total = LossEstimate(
            proven + doubt, 0, limit + doubt, min(p.sweeps for p in parts.values())
        )
        self.shape.update(day, total, _CHANGE, _SCATTER, TWO_DAYS)
        self.shape.smallest = limit + rating.fill_doubt + self.capacitance
        for cause, share in shares.items():
            self.initial[cause] = initial_part(day, cause, share, self.initial)
        if not self.shape.alarmed:
            self.named = []
        elif not self.named:
            self.like_heat = voltage * fill_per_voltage(rating.model.physics) / 2 < fill
            by_name = {cause.value: share for cause, share in shares.items()}
            large = [cause for cause, share in shares.items() if share > _NAMED_FROM]
            self.named = large if len(large) > 1 else [Cause(str(main_cause(by_name)[0]))]

    def _alarms(self, day: Day) -> list[Alarm]:
        alarms = [
            replace(alarm, initial=self.initial[Cause.CURRENT])
            for alarm in self.current.alarms(Cause.CURRENT, "datasheet")
        ]
        for cause in self.named:
            (alarm,) = self.shape.alarms(cause, "datasheet")
            own = OF_THE_SHAPE if cause is Cause.UNCLEAR else (cause,)
            alarm.initial = sum(max(self.initial.get(each, 0), 0) for each in own)
            if self.like_heat and cause in (Cause.VOLTAGE, Cause.UNCLEAR):
                alarm.remark = "A thermistor that reads too cold would look the same."
            elif cause is not Cause.VOLTAGE:
                alarm.remark = capacitance_remark(self.capacitance, self.shape.size)
            alarms.append(alarm)
        if (found := self.surplus).alarmed:
            told = f"Voc is {100 * math.expm1(found.size):.0f}% above the datasheet's"
            alarm = Alarm(Cause.DESCRIPTION, "datasheet", found.since, found.raised, told)
            described = day.subject.installation.modules_in_series or 1
            fits = described * math.exp(found.size)
            whole = round(fits) > described and abs(fits / round(fits) - 1) < _TOO_MANY / 2
            alarm.remark = f"It fits {fits:.{0 if whole else 1}f} modules, not {described}."
            alarms.append(alarm)
        return alarms


def initial_part(day: Day, cause: Cause, shortfall: float, known: Mapping[Cause, float]) -> float:
    """Return how much of the day's shortfall the baseline has too, smoothed with what is known."""
    if cause is Cause.CURRENT:
        readings = [each.reading for each in day.witness_evidence.values()]
        since = max((reading.value for reading in readings if reading), default=0.0)
    else:
        reading = day.sweeps.baseline.by_cause()[cause].reading(day.sweeps.phox >= BRIGHT)
        since = reading.value if reading else 0.0
    before = known.get(cause, shortfall - since)
    return before + _FOLLOWS * (shortfall - since - before)
