"""A string whose substrings are lit unevenly: its voltage at any current.

Each group of substrings has its bypass diodes. Some of the group's cells get less light, and limit
its current; past that limit they are driven backwards until the diodes conduct. All other cells
have the full light. Voltages are shares of the measured Voc, and currents of the measured Isc.
"""

from typing import NamedTuple

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep.model.diode import Diode

COMMON, PER_GROUP = 7, 5  # numbers of parameters
BYPASS_DROP = 0.04  # of a substring's Voc: half a volt across twenty cells
_AT_THE_LIMIT = 0.85  # of Voc: about what lit cells give where a step begins
# Junction voltages below a cell's Voc, in thermal voltages, that follow its knee closely enough.
_ROUND_THE_KNEE = floats([-0.1, 0.15, 0.45, 0.8, 1.25, 1.8, 2.4, 3.1, 4, 5, 6.5, 9])


class Groups(NamedTuple):
    """Groups of substrings that are lit alike.

    Each field is by string, group and (one) point.

    `share` is of the string's substrings; `photocurrent` and `shunt` are those of the group's
    shaded cells, and `log_cells` is ln of their share of its cells. `bypassed` is 1 where a diode
    takes the current round the group, and 0 where the shaded cells break down and carry it.
    """

    photocurrent: Floats
    share: Floats
    log_cells: Floats
    log_shunt: Floats
    bypassed: Floats


class UnevenString:
    """Holds a row of parameters for each string.

    A row begins with the lit cells' photocurrent, the junction voltage at which they lose a
    current of 1, ln of the thermal voltage, the cells' series resistance, that of cables and
    contacts, the lit cells' shunt, and the leakage past all cells. The fields of `Groups` follow,
    group after group.
    """

    def __init__(self, parameters: Floats) -> None:
        self.parameters = parameters
        common = parameters[:, :COMMON].T[..., None]
        photocurrent, self.knee, log_thermal = common[:3]
        self.cell_series, self.contact, cell_shunt, self.leakage = common[3:]
        by_group = parameters[:, COMMON:].reshape(len(parameters), -1, PER_GROUP)
        self.groups = Groups(*by_group.transpose(2, 0, 1)[..., None])
        a = np.exp(log_thermal)
        self._lit = Diode(photocurrent, -self.knee / a, a, 0.0, cell_shunt)
        self._shaded = Diode(
            self.groups.photocurrent,
            (-self.knee / a)[:, None],
            a[:, None],
            0.0,
            np.exp(self.groups.log_shunt),
        )
        self._cells = np.exp(self.groups.log_cells)

    def evenly_lit(self) -> Diode:
        """Return the same string with the full light on every cell."""
        series, shunt = self.cell_series + self.contact, self._lit.shunt + self.leakage
        whole = self._lit._replace(series=series, shunt=shunt)
        return Diode(*(floats(field)[:, 0] for field in whole))

    def voltage(self, current: Floats) -> Floats:
        """Return the voltage at currents through the cells, the leakage included."""
        lit, shaded = self._junctions(current)
        return self._sum(current, lit, np.minimum(*self._deficits(current, lit, shaded)))

    def linearised(self, current: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the voltage, dV/dI, and the voltage's derivative by each parameter."""
        groups, cells, (lit, shaded) = self.groups, self._cells, self._junctions(current)
        limiting, past_it = self._deficits(current, lit, shaded)
        limits, deficit = limiting < past_it, np.minimum(limiting, past_it)
        # The string's voltage is a weighted sum of the two kinds of junction voltage.
        of_shaded, dropped = groups.share * cells * limits, groups.share * ~limits
        of_lit = 1 - (of_shaded + dropped * groups.bypassed).sum(axis=1)
        of_series = 1 - (dropped * groups.bypassed).sum(axis=1)
        lit_by_current, lit_by_knee = _sensitivities(self._lit, lit)
        by_current, by_knee = (of_shaded * x for x in _sensitivities(self._shaded, shaded))
        lit_by_current, lit_by_knee = of_lit * lit_by_current, of_lit * lit_by_knee

        slopes = np.zeros((len(current), self.parameters.shape[1], current.shape[1]))
        slopes[:, 0] = lit_by_current
        slopes[:, 1] = lit_by_knee + by_knee.sum(axis=1)
        slopes[:, 2] = lit_by_knee * (lit - self.knee)
        slopes[:, 2] += (by_knee * (shaded - self.knee[:, None])).sum(axis=1)
        slopes[:, 3], slopes[:, 4] = -of_series * current, -current
        slopes[:, 5] = -lit_by_current * lit
        by_group = (
            by_current,
            -deficit,
            of_shaded * (shaded - lit[:, None]),
            -by_current * self._shaded.shunt * shaded,
            dropped * (_AT_THE_LIMIT - (lit - self.cell_series * current)[:, None]),
        )
        for place, slope in enumerate(by_group):
            slopes[:, COMMON + place :: PER_GROUP] = slope
        resistance = lit_by_current + by_current.sum(axis=1) + of_series * self.cell_series
        return self._sum(current, lit, deficit), -resistance - self.contact, slopes

    def sample_currents(self) -> Floats:
        """Return currents, from the highest down, between which the curve is nearly straight."""
        lit, shaded, cells = self._lit, self._shaded, self._cells
        junctions = []
        for diode in (lit, shaded):
            voc = diode.thermal_voltage * (np.log(diode.photocurrent) - diode.log_saturation)
            junctions.append(voc - diode.thermal_voltage * _ROUND_THE_KNEE)
        corner = 1 - (_AT_THE_LIMIT + BYPASS_DROP) / cells
        top_current = floats(lit.photocurrent)[:, None]
        for _ in range(2):  # where the group stops limiting, which moves with the current
            current = np.minimum(shaded.current_at_junction(corner), top_current)
            beside = lit.junction_at_current(current[..., 0])[..., None]
            corner = beside - self._past_limit(beside - self.cell_series[:, None] * current) / cells
        backwards = np.concatenate([junctions[1], corner * floats([0, 0.5, 1])], axis=2)
        currents = [
            lit.current_at_junction(junctions[0]),
            top := lit.current_at_junction(np.full((len(cells), 1), -0.5)),
            np.minimum(shaded.current_at_junction(backwards).reshape(len(cells), -1), top),
        ]
        return floats(-np.sort(-np.concatenate(currents, axis=1), axis=1))

    def _junctions(self, current: Floats) -> tuple[Floats, Floats]:
        lit = self._lit.junction_at_current(current)
        return lit, self._shaded.junction_at_current(current[:, None])

    def _deficits(self, current: Floats, lit: Floats, shaded: Floats) -> tuple[Floats, Floats]:
        """Return what each group lacks of a lit one's voltage: while it limits, and past that."""
        whole = (lit - self.cell_series * current)[:, None]
        return self._cells * (lit[:, None] - shaded), self._past_limit(whole)

    def _past_limit(self, whole: Floats) -> Floats:
        bypassed = self.groups.bypassed
        return floats(bypassed * whole + (1 - bypassed) * _AT_THE_LIMIT + BYPASS_DROP)

    def _sum(self, current: Floats, lit: Floats, deficit: Floats) -> Floats:
        lacking = (self.groups.share * deficit).sum(axis=1)
        return floats(lit - (self.cell_series + self.contact) * current - lacking)


def _sensitivities(diode: Diode, junction: Floats) -> tuple[Floats, Floats]:
    """Return the junction voltage's derivatives by the photocurrent and by the knee's voltage."""
    by_diode = diode.recombination(junction) / diode.thermal_voltage
    resistance = 1 / (by_diode + diode.shunt)
    return resistance, by_diode * resistance
