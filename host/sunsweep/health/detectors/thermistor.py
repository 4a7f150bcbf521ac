"""Is the thermistor right? A wrong temperature looks like a change of voltage."""

from dataclasses import dataclass, field

import numpy as np

from sunsweep.curves.arrays import Floats, median, spread
from sunsweep.curves.flags import Flag, has
from sunsweep.health.detectors.cusum import Detector
from sunsweep.health.detectors.lasting import CHANGE, Rise
from sunsweep.health.findings import Fault, Finding
from sunsweep.health.references.days import Day
from sunsweep.health.references.loss import Reading
from sunsweep.health.references.shape import heat_share
from sunsweep.health.references.sweeps import KELVIN_PER_SUN
from sunsweep.stc.physics import Physics

_BRIGHT, _DIM = 300.0, 200.0  # W/m²
_GAIN = 1.5 * CHANGE
_USUAL_DAYS, _HEATING_DAYS = 10, 60  # the string's own values age; how the sensor sits does not
_KEPT_DAYS = 7
_HALF = 0.45
_DRIFTED = "It reads about {kelvin:.0f} K too {way}."
_OR_THE_CELLS = (
    " With no ambient sensor or neighbour to confirm this, a sound thermistor would mean that the "
    "cells have lost voltage."
)
_OR_A_REPAIR = " If the string was repaired instead, record that with `sunsweep baseline`."


@dataclass
class Thermistor:
    """`usual` holds each sign's level on quiet days and their count, `lately` its values since.

    `loss` is the twin of the voltage check's detector, so that blame is never late for it.
    """

    loss: Rise = field(default_factory=Rise)
    bright_loss: Rise = field(default_factory=Rise)
    gain: Rise = field(default_factory=Rise)
    broken: Detector = field(default_factory=Detector)
    usual: dict[str, tuple[float, int]] = field(default_factory=dict)
    lately: list[tuple[float, dict[str, float]]] = field(default_factory=list)
    fault: Fault | None = None
    present: bool = False
    date: float | None = None

    def observe(self, day: Day) -> Finding:
        if day.complete and len(day.sweeps):
            self._judge(day)
        if not self.present:
            why = "the string has no module thermistor"
            return Finding(None, why, "Fix one to the back of a module: it halves every limit.")
        faults = [self.fault] if self.fault else []
        if (found := self.broken).alarmed:
            told = f"seen on {found.days} days; small losses cannot be seen meanwhile"
            faults = [
                Fault("thermistor", "baseline", found.since, found.raised, None, told, "broken")
            ]
        why = "it needs a day with unshaded sweeps in sunlight"
        return Finding(self.date, why, faults=tuple(faults))

    def _judge(self, day: Day) -> None:
        sweeps, model = day.sweeps, day.subject.calibration.model
        unusable = has(sweeps.flags, Flag.IMPLAUSIBLE_TEMPERATURE | Flag.THERMISTOR)
        unusable = (unusable | np.isnan(sweeps.thermistor))[~has(sweeps.flags, Flag.INVALID)]
        mostly_unusable = not len(unusable) or bool(unusable.mean() > 0.5)
        self.present |= not mostly_unusable
        if self.present and len(unusable):
            self.broken.update(day, Reading(mostly_unusable, sweeps=len(unusable)), 1.5, 0.1)
        if not (model and self.present and (voltage := day.readings.get("voltage"))):
            return
        detectors = [rise.detector for rise in (self.gain, self.loss, self.bright_loss)]
        before = [detector.alarmed for detector in detectors]
        self.gain.update(day, voltage._replace(value=-voltage.value), _GAIN)
        self.loss.update(day, voltage)
        if bright := day.rises["voltage"].reading(day.even & (sweeps.light >= _BRIGHT)):
            self.bright_loss.update(day, bright)
        self._remember(day, all(detector.quiet for detector in detectors))
        self.date = day.last
        if not any(detector.alarmed for detector in detectors):
            self.fault = None
        for found, was_alarmed in zip(detectors, before, strict=True):
            if found.alarmed and not was_alarmed and not self.fault:
                size = -found.size if found is self.gain.detector else found.size
                if blame := self._blame(found.since, size, model.physics):
                    told = (
                        "the voltage and the temperature disagree; voltage is not judged meanwhile"
                    )
                    self.fault = Fault(
                        "thermistor", "baseline", found.since, day.last, None, told, *blame
                    )
                    self.fault.hidden = abs(size)

    def _remember(self, day: Day, quiet: bool) -> None:
        signs = _signs(day)
        self.lately = [] if quiet else [*self.lately[1 - _KEPT_DAYS :], (day.first, signs)]
        for name, value in signs.items() if quiet else ():
            level, days = self.usual.get(name, (0.0, 0))
            days = min(days + 1, _HEATING_DAYS if "heating" in name else _USUAL_DAYS)
            self.usual[name] = (level + (value - level) / days, days)

    def _blame(self, since: float, loss: float, physics: Physics) -> tuple[str, str] | None:
        """The topic and a remark, or None if the string has really lost that voltage."""

        def now(name: str) -> float:
            return median([s[name] for first, s in self.lately if first >= since and name in s])

        def before(name: str) -> float:
            return self.usual.get(name, (np.nan, 0))[0]

        def shift(name: str) -> float:
            return now(name) - before(name)

        kelvin = loss / physics.beta  # the error in the reading that would explain it
        drifted = _DRIFTED.format(kelvin=abs(kelvin), way="cold" if kelvin < 0 else "warm")
        if kelvin > 0:  # no fault of the string raises its voltage
            return "drifted", drifted + _OR_A_REPAIR
        if now("heating") < _HALF * before("heating") and not shift("dim_heating") < 0.75 * kelvin:
            return "came off", ""
        # A loose thermistor is right in weak light and wrong in strong; a real loss is in both.
        if now("bright_voltage") > 1.5 * CHANGE and now("dim_voltage") < _HALF * now(
            "bright_voltage"
        ):
            return "came off", ""
        # Heat costs more power than voltage, whereas lost cells cost both alike.
        like_heat = (
            0.5 < np.nan_to_num(shift("fill"), nan=now("fill")) / loss / heat_share(physics) < 2.5
        )
        neighbours = [shift(name) for name in self.usual if name.startswith("beside ")]
        witness = min(neighbours, key=abs) if len(neighbours) == 2 else median(neighbours)
        witness = witness if np.isfinite(witness) else shift("dim_heating")
        if np.isfinite(witness):
            return (
                ("drifted", drifted) if witness / kelvin > (0.35 if like_heat else 0.75) else None
            )
        return ("drifted", drifted + _OR_THE_CELLS) if like_heat else None


def _signs(day: Day) -> dict[str, float]:
    """Kelvin over the air in strong and weak light, losses, and kelvin over each neighbour."""
    sweeps, voltage = day.sweeps, day.rises["voltage"].loss
    suns, warmer = sweeps.light / 1000, sweeps.thermistor - sweeps.ambient
    bright, dim = sweeps.light >= _BRIGHT, (sweeps.light < _DIM) & (sweeps.light > 0)
    values: dict[str, Floats] = {
        "heating": warmer[bright] / suns[bright],
        "dim_heating": (warmer - KELVIN_PER_SUN * suns)[dim],
        "bright_voltage": voltage[day.even & bright],
        "dim_voltage": voltage[day.even & ~bright],
        "fill": sweeps.baseline.fill[day.even],
    }
    for name, beside in day.neighbours.items():
        # Strings on one tracer share its thermistor, which then cannot check itself.
        if spread(beside.kelvin) > 0.1:
            values["beside " + name] = beside.kelvin
    signs = {name: median(column) for name, column in values.items()}
    return {name: value for name, value in signs.items() if np.isfinite(value)}
