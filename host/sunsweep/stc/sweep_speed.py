"""How fast a string is swept, and the correction of its key points for the cells' capacitance."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sunsweep.curves.arrays import Floats, floats, median
from sunsweep.curves.curves import Conditions
from sunsweep.curves.flags import Flag, flag_where, has
from sunsweep.model.capacitance import CORRECTION_ERROR, FAST_SWEEP_S, StoredCharge
from sunsweep.model.measure import Measurements
from sunsweep.model.module import Module
from sunsweep.stc.exposure import Exposure

_WORTH_CORRECTING = 0.01  # of the power; less lies within the instrument's own error
_USUAL_CELL_CELSIUS = 45.0
_NO_DIRECTION = Flag.HYSTERESIS | Flag.OPTIMISER  # two branches' mean has no such loss


@dataclass(frozen=True)
class SweepSpeed:
    """The cells' charge, and how the string was swept while it was learned.

    That was into a capacitor of 1/`elastance` farad, or along a `ramp` (V/s). Where both are 0 it
    is not known. Later sweeps are then not corrected either, or they would read as a gain.
    `unknown_loss` is the share of the power that the fastest tracers would lose.
    """

    charge: StoredCharge = field(default_factory=StoredCharge)
    elastance: float = 0.0
    ramp: float = 0.0
    unknown_loss: float = 0.0

    @classmethod
    def of(cls, module: Module, sweeps: Conditions) -> Self:
        """Return that of a string of such modules, from the sweeps that it is learned from."""
        charge, (elastance, ramp) = StoredCharge.of(module), _speeds(sweeps)
        known = (elastance > 0) | (ramp != 0)
        unknown_loss = float(charge.loss_at_stc(1 / FAST_SWEEP_S)[0])
        if not known.any():
            return cls(charge, unknown_loss=unknown_loss)
        return cls(charge, median(elastance[known]), median(ramp[known]), unknown_loss)

    def steadied(self, measured: Measurements, exposure: Exposure) -> tuple[Measurements, Floats]:
        """Return the curves as a slow sweep would give them, and the share of their power that
        the capacitance may still have taken."""
        count, (elastance, ramp) = len(measured), _speeds(measured.conditions)
        told = (elastance > 0) | (ramp != 0)
        elastance, ramp = np.where(told, elastance, self.elastance), np.where(told, ramp, self.ramp)
        matters = ~has(measured.flags, _NO_DIRECTION) & (self.unknown_loss >= _WORTH_CORRECTING / 2)
        known = np.broadcast_to(np.logical_or(self.elastance, self.ramp), count)
        doubt = np.where(matters & ~known, self.unknown_loss, 0.0)
        if not (rows := matters & known & measured.key.valid).any():
            return measured, doubt
        even, suns = measured.even[rows], np.nan_to_num(exposure.e_eff[rows] / 1000, nan=1.0)
        temperature = np.nan_to_num(exposure.temperature[rows], nan=_USUAL_CELL_CELSIUS)
        charge = StoredCharge(
            *(np.broadcast_to(x, count)[rows] for x in vars(self.charge).values())
        )
        with np.errstate(all="ignore"):
            speed = 1 / elastance[rows], ramp[rows]
            steady = charge.steady(
                even, np.clip(suns, 0.01, 2), np.clip(temperature, -40, 100), *speed
            )
        gain = np.nan_to_num(steady.pmp / even.pmp - 1) * steady.valid
        # Small corrections fade out, so that a string's results have no edge.
        weight = np.clip(2 * np.abs(gain) / _WORTH_CORRECTING - 1, 0, 1)
        factors = np.ones((4, count))
        factors[:, rows] += weight * np.nan_to_num(steady.over(even) - 1)
        doubt[rows] = np.abs(gain) * np.maximum(CORRECTION_ERROR, 1 - weight)
        return replace(
            measured,
            key=measured.key.times(factors),
            steps=replace(measured.steps, even_rows=measured.steps.even_rows * factors.T),
            flags=measured.flags | flag_where((factors != 1).any(axis=0), Flag.CAPACITANCE),
        ), floats(doubt)


def _speeds(sweeps: Conditions) -> tuple[Floats, Floats]:
    return np.nan_to_num(1 / sweeps.capacitor), np.nan_to_num(sweeps.ramp)
