"""Evidence against the string's own baseline, which ages as a sound string may."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from sunsweep.health.references.loss import CAUSES, Evidence, Reading, Shape
from sunsweep.health.references.shape import split_losses
from sunsweep.health.subject import Subject
from sunsweep.stc.results import Results

AGEING_PER_DAY = 0.012 / 365  # of STC power; warranties allow half of it
_WHILE_LEARNING = 0.005  # of STC power: the model still moves with each new sweep
_LEAK = 0.15  # of one resistor's loss can show as the other's, as a real string is no one diode
_SERIES_TO_VOLTAGE, _SHUNT_TO_VOLTAGE = 0.02, 0.1
_HEAT_TO_SERIES, _HEAT_TO_SHUNT = 1.1, 0.4  # of the fill that a wrong temperature would cost


def against_baseline(results: Results, subject: Subject) -> Shape:
    calibration, time = subject.calibration, results.measured.conditions.time
    if calibration.model is None:
        return Shape.mute(len(results))
    shape = split_losses(results, calibration.model)
    learning = time < (calibration.frozen_at or np.inf)
    for evidence in shape.by_cause().values():
        evidence.allowance[learning] += _WHILE_LEARNING
        evidence.loss[time < calibration.learned_since] = np.nan
    return shape


@dataclass
class Ageing:
    """By cause, the loss that has come slowly enough to be normal."""

    levels: dict[str, float] = field(default_factory=lambda: dict.fromkeys(CAUSES, 0.0))
    last_day: int | None = None

    def beyond(self, shape: Shape, known: Collection[str]) -> dict[str, Evidence]:
        """The loss past that, allowing for what the other causes may leak into each.

        Until a voltage loss is `known` to be real, it may be a wrong temperature, which also
        bends the knee.
        """
        raw = shape.by_cause()
        rise = {cause: raw[cause].loss - self.levels[cause] for cause in CAUSES}
        voltage, series, shunt = (np.maximum(np.abs(rise[c]) - raw[c].error, 0) for c in CAUSES)
        series, shunt = series / shape.load, shunt * shape.load  # as they show in this light
        with np.errstate(all="ignore"):
            heat = np.nan_to_num(np.abs(shape.heat / raw["voltage"].loss)) * voltage
        heat *= ("voltage" not in known) & (rise["voltage"] > 0)
        leaks = {
            "voltage": _SERIES_TO_VOLTAGE * series + _SHUNT_TO_VOLTAGE * shunt,
            "series_resistance": (_LEAK * shunt + shunt**2 + _HEAT_TO_SERIES * heat) * shape.load,
            "shunt": (_LEAK * series + series**2 + _HEAT_TO_SHUNT * heat) / shape.load,
        }
        return {c: Evidence(rise[c], raw[c].error, raw[c].allowance + leaks[c]) for c in CAUSES}

    def follow(self, day: int, rises: Mapping[str, Reading], known: Collection[str]) -> None:
        """Towards the day's readings, except where a fault is known."""
        limit = AGEING_PER_DAY * (day - (self.last_day or day))
        for cause, rise in rises.items():
            if cause not in known and not {"power_loss", "thermistor"} & set(known):
                self.levels[cause] += math.copysign(min(abs(rise.value) / 5, limit), rise.value)
        self.last_day = day if rises else self.last_day
