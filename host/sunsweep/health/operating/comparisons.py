"""What a string's voltage and current lack, against its sensors or against a neighbour.

The string's own current is its light sensor, in `suns`. The voltage at the maximum power point
follows that light and the cells' temperature. A neighbour stands in for the thermometer, since
both are cooled by the same air.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Bools, Floats, floats, median, missing, spread
from sunsweep.health.operating.days import Neighbour, PointDay, is_tracking
from sunsweep.health.operating.regression import Regression, RegressionPrior, typical

LIT, BRIGHT = 0.15, 0.35  # suns
FEWEST_POINTS = 4
LEARNING_DAYS = 5  # with sun. Home Assistant keeps ten days, and those should give an answer.
_REFINING_DAYS = 75  # so that the terms of the temperature hold in other seasons too
_SAME_PLANE = 0.06  # the scatter of the ratio of lights, below which both face the same way
_KELVIN_PER_SUN = 28.0
_DIODE, _RESISTIVE = 0.055, 0.08  # of Vmp: the thermal voltage, and the cells' own resistance
_NONE = 1e9  # in place of NaN, which a saved state cannot hold
_OFF_THE_PEAK = 0.015  # of the voltage, beyond its scatter
_OFF_WITHOUT_A_MODEL = 0.05  # above the voltage of the day's warm hours


class ModelInputs(NamedTuple):
    """A day's points as the model takes them.

    `suns` is the string's own light, and `reference_suns` the sensor's or the neighbour's.
    """

    suns: Floats
    reference_suns: Floats
    terms: Floats
    voltage: Floats
    usable: Bools


class Shortfall(NamedTuple):
    """What each point lacks, as logarithms; NaN where it tells nothing.

    `doubt` is the model's error of voltage. `held_back` points lie off the peak, toward Voc.
    """

    voltage: Floats
    current: Floats
    doubt: Floats
    held_back: Bools


@dataclass
class Comparison:
    """One reference, from its own baseline's start, `era`, on.

    `first` holds the points of the days from which it is learned. `level` is the usual logarithm
    of the string's light over the reference's, which is of use only on the `same_plane`.
    """

    era: float = 0.0
    first: list[list[list[float]]] = field(default_factory=list)
    fit: Regression = field(default_factory=Regression)
    prior: list[list[float]] = field(default_factory=list)
    scatter: float = 0.0
    level: float | None = None
    anchor: float = 0.0
    same_plane: bool = False
    current_scatter: float = 0.0

    @property
    def ready(self) -> bool:
        return bool(self.fit.days) or self.level is not None

    @property
    def is_refining(self) -> bool:
        return self.fit.days < _REFINING_DAYS

    def commission(self, inputs: ModelInputs, prior: RegressionPrior) -> None:
        """Take one of the first days. Once there are enough, learn from what most points do."""
        with np.errstate(all="ignore"):
            rows = np.c_[
                inputs.suns,
                np.log(inputs.suns / inputs.reference_suns),
                inputs.voltage,
                inputs.terms,
            ]
        rows = rows[inputs.usable]
        if (rows[:, 0] >= BRIGHT).sum() >= FEWEST_POINTS:
            self.first.append(
                np.nan_to_num(rows[:: len(rows) // 40 + 1], nan=_NONE).round(5).tolist()
            )
        if len(self.first) < LEARNING_DAYS:
            return
        day = np.repeat(np.arange(len(self.first)), [len(each) for each in self.first])
        rows, self.first = floats([row for each in self.first for row in each]), []
        rows[rows == _NONE] = np.nan
        ratio = rows[rows[:, 0] >= BRIGHT, 1]
        if np.isfinite(ratio).sum() >= LEARNING_DAYS * FEWEST_POINTS / 2:
            self.level = self.anchor = median(ratio)
            self.current_scatter = spread(ratio)
            self.same_plane = self.current_scatter < _SAME_PLANE
        if self.same_plane:  # dirt dims a string, but does not cool it
            prior.mean[-1], prior.width[-1] = 0.0, 1e-4
        known = np.isfinite(rows[:, 2:]).all(axis=1)
        if known.sum() >= LEARNING_DAYS * FEWEST_POINTS / 2:
            terms, values, day = rows[known, 3:], rows[known, 2], day[known]
            off, self.scatter = typical(terms, values, prior)
            self.prior, usual = floats(prior).tolist(), np.abs(off) < 2.5 * self.scatter
            for number in np.unique(day[usual]):
                self.fit.learn(terms[usual & (day == number)], values[usual & (day == number)])

    def shortfall(self, inputs: ModelInputs) -> Shortfall:
        """Return what each point lacks in voltage and in current."""
        voltage = doubt = current = missing(len(inputs.suns))
        if self.fit.days:
            solution, covariance = self.solved()
            voltage = np.where(
                np.isfinite(inputs.voltage), inputs.terms @ solution - inputs.voltage, np.nan
            )
            doubt = np.sqrt(((inputs.terms @ covariance) * inputs.terms).sum(axis=1))
        if self.same_plane and self.level is not None:
            with np.errstate(all="ignore"):
                current = self.level - np.log(inputs.suns / inputs.reference_suns)
                # Choosing by one of the two would favour the points at which that one is high.
                bright = np.sqrt(inputs.suns * inputs.reference_suns * np.exp(self.level)) >= BRIGHT
                bright |= inputs.reference_suns * np.exp(self.level) >= 2 * BRIGHT
            current = np.where(bright & (inputs.suns > 0), current, np.nan)
        # Toward Voc, the current falls faster than the voltage rises. No fault does that.
        beyond = _OFF_THE_PEAK + self.scatter + np.nan_to_num(doubt)
        held_back = (voltage < -beyond) & ~(current < -voltage / 2)
        if not self.fit.days and (lit := inputs.voltage[inputs.usable]).size:
            held_back = inputs.voltage > np.percentile(lit, 20) + _OFF_WITHOUT_A_MODEL
        return Shortfall(np.where(inputs.usable, voltage, np.nan), current, doubt, held_back)

    def solved(self) -> tuple[Floats, Floats]:
        """Return the regression as it is solved today."""
        return self.fit.solve(RegressionPrior(*floats(self.prior)), self.scatter)

    def refine(self, inputs: ModelInputs, lacking: Floats) -> None:
        """Learn from a day that showed no loss of voltage."""
        usual = np.abs(lacking) < 2.5 * self.scatter
        if self.is_refining and usual.sum() >= FEWEST_POINTS:
            self.fit.learn(inputs.terms[usual], inputs.voltage[usual])


def against_sensors(
    day: PointDay, suns: Floats, usable: Bools
) -> tuple[ModelInputs, RegressionPrior]:
    """Return the day against the cells' temperature and the light sensor, where it has those."""
    module, reference_suns = day.subject.module, day.points.irradiance / 1000
    warmer, per_kelvin = day.cells(suns) - 25, module.gamma - module.alpha
    with np.errstate(all="ignore"):
        log, voltage = np.log(np.fmax(suns, 1e-3)), np.log(day.points.voltage)
        # The thermometer may be on a module that faces another way.
        brighter = np.nan_to_num(suns - reference_suns) * np.isfinite(day.points.temperature)
        terms = np.c_[np.ones(len(suns)), log, suns - 1, warmer, warmer * log, warmer**2, brighter]
    # A volt per kelvin is a larger share of a lower voltage, which bends the logarithm.
    bend = -(per_kelvin**2) / 2
    mean = [0, _DIODE, -_RESISTIVE, per_kelvin, 4e-4, bend, per_kelvin * _KELVIN_PER_SUN]
    off = (0.1 if module.gamma_pmp else 0.2) * -per_kelvin
    width = [100, 0.015, 0.04, off, 2e-4, 3e-6, 0.04]
    return ModelInputs(
        suns, np.where(reference_suns > 0, reference_suns, np.nan), terms, voltage, usable
    ), RegressionPrior(floats(mean), floats(width))


def against_neighbour(
    day: PointDay, suns: Floats, usable: Bools, other: Neighbour, its_amps: float
) -> tuple[ModelInputs, RegressionPrior]:
    """Return the day against a neighbour whose current in full sun is `its_amps`."""
    theirs, module = other.points, day.subject.module
    reference_suns = np.where(is_tracking(theirs), theirs.current / its_amps, np.nan)
    with np.errstate(all="ignore"):
        voltage = np.log(day.points.voltage / theirs.voltage)
        terms = np.c_[
            np.ones(len(suns)),
            suns - 1,
            np.log(np.fmax(suns, 1e-3) / reference_suns),
            suns - reference_suns,
            suns - reference_suns,
        ]
    heating = (module.gamma - module.alpha) * _KELVIN_PER_SUN
    prior = RegressionPrior(
        floats([0, 0, _DIODE, -_RESISTIVE, heating]), floats([100, 0.02, 0.015, 0.02, 0.04])
    )
    return ModelInputs(
        suns, reference_suns, terms, voltage, usable & (reference_suns >= LIT)
    ), prior
