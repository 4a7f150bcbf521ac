"""The string's state: each cause's loss as the newest evidence has it, and its sensors' errors."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep.health.alerts import OF_THE_SHAPE, SEVERE, Against, Cause
from sunsweep.health.findings import Finding, WitnessEvidence
from sunsweep.health.references.datasheet import Rating
from sunsweep.health.references.days import Day, DayOfSweeps
from sunsweep.health.references.loss import Evidence, LossEstimate
from sunsweep.health.references.shape import ApparentLoss, ShapeEvidence
from sunsweep.health.subject import Subject
from sunsweep.health.tracking import corrections
from sunsweep.health.tracking.jumps import CurrentJumps, ShapeJumps
from sunsweep.health.tracking.level import Level

AGEING_PER_DAY = 0.012 / 365  # of STC power; warranties allow half of it
CONTACT_SHOWS_FROM = 200.0  # W/m²
_WITNESSES: tuple[Against, ...] = ("neighbours", "sensor", "sky", "baseline")
_MOST_ERROR = 0.01  # of STC power; a day with more says too little to be counted
_BY_VOC_FROM = 150.0  # W/m² by Isc: in less, the learned Voc is too unsure
_VOC_NOISE = 0.01


def _by_witness() -> dict[Against, Level]:
    return {witness: Level() for witness in _WITNESSES}


@dataclass
class State:
    """What a string has lost to each cause, and how far its sensors can be trusted.

    Losses are logarithms of STC power against the baseline.

    `aged` holds what came slowly enough to be normal, and `shape` what lies beyond that. Of its
    voltage, as much as `voltage` is known not to be the thermistor's error. `current` holds what
    each witness says, where "baseline" is the string's own Voc; `since_start` the same, if the
    witness's usual reading had never followed the seasons.
    """

    aged: dict[Cause, float] = field(default_factory=lambda: dict.fromkeys(OF_THE_SHAPE, 0.0))
    aged_on: int | None = None
    shape: dict[Cause, Level] = field(default_factory=lambda: {c: Level() for c in OF_THE_SHAPE})
    voltage: float = 0.0
    thermistor_failed: bool = False
    current: dict[Against, Level] = field(default_factory=_by_witness)
    since_start: dict[Against, Level] = field(default_factory=_by_witness)
    mismatch: Level = field(default_factory=Level)
    shape_jumps: ShapeJumps = field(default_factory=ShapeJumps)
    current_jumps: CurrentJumps = field(default_factory=CurrentJumps)

    def beyond_ageing(self, cause: Cause) -> float:
        """Return a cause's loss. For voltage, normal ageing is left out."""
        return self.voltage if cause is Cause.VOLTAGE else self.shape[cause].loss

    def read(
        self, given: DayOfSweeps, subject: Subject, rating: Rating | None, complete: bool
    ) -> Day:
        """Return the day with the evidence as the state's known errors leave it."""
        sweeps, model = given.sweeps, subject.calibration.model
        shape, aged = sweeps.baseline, floats(list(self.aged.values()))
        as_read, lost, apparent = shape, None, ApparentLoss(*np.zeros((2, len(sweeps))))
        if model and len(sweeps):
            levels, known = aged + self._levels, self.current["baseline"].loss > SEVERE
            if not self.thermistor_failed:
                shape, lost = corrections.with_strings_lost(sweeps, shape, subject, levels, known)
                as_read = shape
            unread = (np.isnan(sweeps.temperature) | self.thermistor_failed) & (sweeps.phox > 0)
            if unread.any():
                other = corrections.without_thermistor(
                    sweeps, subject, levels[0], model.physics.beta
                )
                shape = shape.replaced(unread, other[unread])
            apparent = corrections.from_wrong_temperature(sweeps, shape, levels, model.physics)
        beyond = [_less(e, loss) for e, loss in zip(shape.by_cause().values(), aged, strict=True)]
        voltage = beyond[0] if as_read is shape else _less(as_read.voltage, aged[0])
        shape = ShapeEvidence(beyond[0], beyond[1], beyond[2], shape.load)
        known_of_it = given.number, given.end, sweeps, given.neighbours, given.attempts
        day = Day(
            *known_of_it, subject, rating, complete, shape, voltage, as_read.fill, apparent, {}
        )
        if complete and model:
            day.readings = self._readings(day)
        if lost is not None and (known or lost.any()):
            usable = np.isfinite(voltage.loss) & (sweeps.phox >= _BY_VOC_FROM)
            by_voc = Evidence.of(lost, _VOC_NOISE).only(usable)
            day.witness_evidence["baseline"] = WitnessEvidence(
                by_voc.loss, _VOC_NOISE, by_voc.reading() if complete and known else None
            )
        return day

    def follow(self, day: Day, mismatch: LossEstimate | None) -> None:
        """Update the state from a day's evidence, and add the jumps found to `day.jumps`."""
        self._follow_shape(day)
        self._follow_current(day)
        if mismatch:
            self.mismatch.add(mismatch)

    def settle(self, day: Day, thermistor: Finding, faults: Collection[str]) -> None:
        """End the day: give the latest change of voltage to the string or to its thermistor."""
        failed = any(a.cause is Cause.THERMISTOR and a.topic != "air" for a in thermistor.alarms)
        if failed and not self.thermistor_failed:
            self.voltage *= Cause.VOLTAGE in faults  # what raised no alert was the error's start
            self.shape[Cause.VOLTAGE] = Level(loss=self.voltage)
        elif not (failed or thermistor.undecided):
            self.voltage = self.shape[Cause.VOLTAGE].loss
        self.thermistor_failed = failed
        if day.complete and day.readings and not day.learning:
            limit = AGEING_PER_DAY * (day.number - (self.aged_on or day.number))
            self.aged_on = day.number
            for cause, reading in day.readings.items():
                if not {cause, Cause.UNCLEAR, Cause.THERMISTOR} & set(faults):
                    self.aged[cause] += math.copysign(
                        min(abs(reading.value) / 5, limit), reading.value
                    )

    @property
    def _levels(self) -> Floats:
        return floats([self.beyond_ageing(cause) for cause in OF_THE_SHAPE])

    def _readings(self, day: Day) -> dict[Cause, LossEstimate]:
        """Return the day's loss by cause. A wrong temperature can mimic either resistor."""
        shape, sweeps = day.shape, day.sweeps
        apparent_fill = np.maximum(day.from_wrong_temperature.fill - shape.voltage.error, 0)
        series, shunt = (
            Evidence(evidence.loss, evidence.error, evidence.allowance + apparent)
            for evidence, apparent in (
                (shape.series_resistance, apparent_fill * shape.load),
                (shape.shunt, apparent_fill / shape.load),
            )
        )
        found = {
            Cause.VOLTAGE: None
            if self.thermistor_failed
            else shape.voltage.reading(np.isfinite(sweeps.temperature)),
            Cause.SERIES: series.reading(sweeps.phox >= CONTACT_SHOWS_FROM),
            Cause.SHUNT: shunt.reading(),
        }
        return {cause: reading for cause, reading in found.items() if reading}

    def _follow_shape(self, day: Day) -> None:
        model = day.subject.calibration.model
        moment = 0.0
        apparent = day.from_wrong_temperature
        jumped = {}
        while model and (jump := self.shape_jumps.first_after(day, moment, self._levels, apparent)):
            day.jumps.append(jump)
            for cause, (_, after) in jump.changes.items():
                self._restart(cause, LossEstimate(after))
                jumped[cause] = jump.since
            moment = jump.found
            apparent = corrections.from_wrong_temperature(
                day.sweeps, day.shape, self._levels, model.physics
            )
        for cause, evidence in day.shape.by_cause().items():
            if cause in jumped:
                if since := evidence.reading(day.sweeps.time >= jumped[cause]):
                    self._restart(cause, since)
            elif reading := day.readings.get(cause):
                usable = reading.error < max(_MOST_ERROR, abs(reading.value) / 5)
                level = self.shape[cause]
                change = abs(reading.value - level.loss) if level.days else math.inf
                usable &= reading.allowance < max(_MOST_ERROR, change)
                if usable and not self.shape_jumps.undecided:
                    level.add(reading)

    def _restart(self, cause: Cause, reading: LossEstimate) -> None:
        self.shape[cause].restart(reading)
        if cause is Cause.VOLTAGE:  # a jump is what no wrong temperature explains
            self.voltage = reading.value

    def _follow_current(self, day: Day) -> None:
        moment, jump, sweeps = 0.0, None, day.sweeps
        while day.witness_evidence and (
            found := self.current_jumps.first_after(day, moment, self._witnessed)
        ):
            day.jumps.append(jump := found)
            moment = jump.found
            run = (sweeps.time >= jump.since) & (sweeps.time <= jump.found)
            for name, evidence in day.witness_evidence.items():
                if reading := Evidence.of(evidence.losses, evidence.noise).reading(run):
                    self.current[name].restart(reading)
        for name, evidence in day.witness_evidence.items():
            if evidence.reading and not jump:
                self.current[name].add(evidence.reading)
            if evidence.since_start:
                self.since_start[name].add(evidence.since_start)

    @property
    def _witnessed(self) -> Mapping[Against, float]:
        return {name: level.loss for name, level in self.current.items()}


def _less(evidence: Evidence, loss: float) -> Evidence:
    return Evidence(evidence.loss - loss, evidence.error, evidence.allowance)
