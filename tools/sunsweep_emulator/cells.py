"""A string's curves from single-diode cells in substrings with bypass diodes.

The parameters are those of the CEC module list. Nothing here is shared with the analysis.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from sunsweep.config.cec import cec_row, module_from_cec
from sunsweep.curves.arrays import Floats, Table, floats
from sunsweep.curves.points import Points
from sunsweep.model.module import Module

SUBSTRINGS = 3
_BYPASS_V = 0.45
_RS_PER_KELVIN = 0.003
_ALONG = np.concatenate([np.linspace(0, 0.66, 16, endpoint=False), np.linspace(0.66, 1, 48)])


@dataclass(frozen=True)
class State(Table):
    """The string at each moment. A `weak_share` of it gets `weak_light` of the light."""

    irradiance: Floats
    cell: Floats
    series_ohm: Floats
    shunt_siemens: Floats
    voltage_scale: Floats
    current_scale: Floats
    weak_share: Floats
    weak_light: Floats

    @classmethod
    def healthy(cls, irradiance: Floats, cell: Floats) -> "State":
        """Return the state of a sound string in that light and at those temperatures."""
        zeros, ones = np.zeros(len(irradiance)), np.ones(len(irradiance))
        healthy = (zeros, zeros, ones, ones, zeros, ones)
        return cls(irradiance.copy(), cell, *(column.copy() for column in healthy))


@dataclass(frozen=True)
class CellString:
    """A string of `modules` of one kind in series."""

    cec_name: str
    modules: int = 1

    @property
    def datasheet(self) -> Module:
        return module_from_cec(self.cec_name).wired(self.modules, 1)

    def curves(self, state: State) -> Points:
        """Return the curve for each row of the state."""
        voltage, current = self._module(state.irradiance, state.cell)
        counts = np.full(len(state), len(_ALONG))
        points = Points(voltage.ravel(), current.ravel(), counts)
        uneven = (state.weak_share > 0) & (state.weak_light < 1)
        if uneven.any():
            mixed = self._mixed(state[uneven], voltage[uneven], current[uneven])
            order = np.concatenate([np.flatnonzero(~uneven), np.flatnonzero(uneven)])
            points = Points.concat([points[~uneven], mixed])[np.argsort(order)]
        volts = points.voltage * points.each(self.modules * state.voltage_scale)
        amps = points.current - volts * points.each(state.shunt_siemens)
        amps *= points.each(state.current_scale)
        return Points(volts - amps * points.each(state.series_ohm), amps, points.counts)

    def _module(self, irradiance: Floats, cell: Floats) -> tuple[Floats, Floats]:
        """Return one module's voltages and currents, a row for each moment.

        Stepping the junction voltage needs no solver.
        """
        from pvlib.pvsystem import calcparams_cec

        found = calcparams_cec(np.maximum(irradiance, 0.01), cell, **_parameters(self.cec_name))
        photo, dark, rs, rsh, thermal = (
            np.broadcast_to(p, irradiance.shape)[:, None] for p in found
        )
        rs = rs * (1 + _RS_PER_KELVIN * (cell[:, None] - 25))
        voc = thermal * np.log(photo / dark)
        for _ in range(3):
            voc = thermal * np.log((photo - voc / rsh) / dark + 1)
        shorted = photo * rs / (1 + rs / rsh)
        junction = shorted + (voc - shorted) * _ALONG
        current = photo - dark * np.expm1(junction / thermal) - junction / rsh
        return floats(junction - current * rs), floats(current)

    def _mixed(self, state: State, voltage: Floats, current: Floats) -> Points:
        """Add the voltages of strong and weak substrings at the currents of both."""
        weak_voltage, weak_current = self._module(state.irradiance * state.weak_light, state.cell)
        edge = weak_current[:, :1] * (1 + 1e-6)
        shared = -np.sort(-np.hstack([current, weak_current, edge]), axis=1)
        total = np.empty_like(shared)
        for row, amps in enumerate(shared):
            strong = np.interp(-amps, -current[row], voltage[row])
            weak = np.interp(-amps, -weak_current[row], weak_voltage[row], -SUBSTRINGS * _BYPASS_V)
            total[row] = strong + state.weak_share[row] * (weak - strong)
        return Points(total.ravel(), shared.ravel(), np.full(len(state), shared.shape[1]))


@cache
def _parameters(cec_name: str) -> dict[str, Any]:
    row = cec_row(cec_name)
    names = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
    return {name: float(row[name]) for name in names}
