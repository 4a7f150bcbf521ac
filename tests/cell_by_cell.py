"""Strings built cell by cell, with half cells, reverse breakdown and stored charge.

Nothing here is shared with the analysis or the emulator.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

import sunsweep

BYPASS_V, BREAKDOWN_V, SUBSTRINGS = 0.45, 25.0, 3


@dataclass(frozen=True)
class String:
    """`cells` are those in series in one module, and `halves` is 2 where they are half cut."""

    technology: str = "c-Si"
    cells: int = 60
    halves: int = 1
    isc: float = 9.5
    cell_voc: float = 0.66
    ideality: float = 1.05
    modules: int = 1

    def even(self, light):
        """The light on each cell, by substring, half and cell."""
        shape = SUBSTRINGS * self.modules, self.halves, self.cells // SUBSTRINGS
        return np.full(shape, float(light))

    def cell(self, light, celsius):
        """One whole cell's junction voltage, and its current."""
        thermal = self.ideality * 8.617e-5 * (celsius + 273.15)
        voc = self.cell_voc - (1.25 - self.cell_voc) / 298.15 * (celsius - 25)
        backwards = -BREAKDOWN_V * np.linspace(0.9999, 0, 200) ** 0.5
        junction = np.concatenate([backwards, np.linspace(0.001, voc + 0.03, 600)])
        leak = 0.004 * junction * (1 + 1e-3 / (1 + junction / BREAKDOWN_V) ** 2)
        share = light / 1000 * (1 + 4e-4 * (celsius - 25)) - np.exp((junction - voc) / thermal)
        return junction, self.isc * (share - leak)

    def curve(self, light, celsius, open_diodes=(), ohm=0.0, points=120):
        light = self.even(light) if np.isscalar(light) else light
        amps = np.linspace(-0.05, 1.02, 3000) * self.isc * light.max() / 1000
        volts = {}
        for level in np.unique(light):
            junction, current = self.cell(level, celsius)
            volts[level] = np.interp(-amps, -current, junction) - amps * 0.03 / self.isc
        total = -amps * ohm
        for number, substring in enumerate(light):
            halves = [sum(volts[level] for level in half) for half in substring]
            grid = np.unique(halves)[::-1]
            both = np.mean([np.interp(-grid, -half, amps) for half in halves], axis=0)
            own = np.interp(amps, both, grid)
            total += own if number in open_diodes else np.maximum(own, -BYPASS_V)
        return resampled(total[::-1], amps[::-1], points)

    def swept(self, light, celsius, farad, wafer=(3e15, 0.012)):
        """Time, voltage and current into a capacitor, by the charge that the wafers hold."""
        doping, thickness = wafer
        junction, steady = (x[200:] for x in self.cell(light, celsius))
        kelvin = celsius + 273.15
        intrinsic = 8.6e9 * (kelvin / 298.15) ** 1.5 * np.exp(7000 * (1 / 298.15 - 1 / kelvin))
        product = intrinsic**2 * np.exp(junction / (8.617e-5 * kelvin))
        excess = np.sqrt(doping**2 / 4 + product) - doping / 2
        stored = 1.602e-19 * excess * thickness * self.isc / 0.04
        count, rs = self.cells * self.modules, 0.03 / self.isc
        keep = steady > 0.002 * steady[0]
        junction, steady, stored = junction[keep], steady[keep], stored[keep]
        # Backward Euler along the junction voltage: what the cells store is missing from the load.
        current, time = steady.copy(), np.zeros(len(steady))
        for k in range(1, len(steady)):
            rise, taken = junction[k] - junction[k - 1], stored[k] - stored[k - 1]
            b, c = farad * count * (rise + rs * current[k - 1]), farad * count * rs
            middle = b + c * steady[k] + taken
            current[k] = (middle - np.sqrt(middle**2 - 4 * c * b * steady[k])) / (2 * c)
            time[k] = time[k - 1] + (b - c * current[k]) / current[k]
        voltage = count * (junction - current * rs)
        at = np.linspace(np.interp(0, voltage, time), time[-1], 250)
        return at - at[0], np.interp(at, time, voltage), np.interp(at, time, current)

    @cached_property
    def datasheet(self):
        one = replace(self, modules=1)
        cold, warm = (key_points(*one.curve(1000, celsius, points=2000)) for celsius in (25, 50))
        alpha, beta, _, _, gamma = 4 * (warm / cold - 1)
        ratings = dict(zip(("isc", "voc", "imp", "vmp"), cold.tolist(), strict=False))
        return sunsweep.Module(
            technology=self.technology,
            cells_in_series=self.cells,
            half_cut=self.halves == 2,
            **ratings,
            alpha_isc=alpha,
            beta_voc=beta,
            gamma_pmp=gamma,
        )

    def power(self, *conditions, **more):
        return key_points(*self.curve(*conditions, **more, points=2000))[4]

    def analysed(self, curve, irradiance, temperature, **more):
        """The result of one curve, with its notes as `said` and its flags as the set `flagged`."""
        more = {"module": self.datasheet, "modules_in_series": self.modules} | more
        frame = sunsweep.analyze(
            voltage=curve[0],
            current=curve[1],
            irradiance=irradiance,
            temperature=temperature,
            **more,
        )
        row = frame.iloc[0].to_dict()
        causes = {row["cause"], *row["other_causes"].split("|")} - {""}
        said, flagged = " ".join(frame.attrs["notes"]), set(row["flags"].split("|")) - {""}
        return pd.Series(row | {"said": said, "flagged": flagged, "causes": causes})


PERC = String()
TOPCON = String("TOPCon", 54, 2, 14.0, 0.715, 1.0)
HJT = String("HJT", 54, 2, 13.4, 0.745, 1.0)


def resampled(voltage, current, count):
    isc, voc = np.interp(0, voltage, current), np.interp(0, -current, voltage)
    along, wanted = voltage / voc - current / isc / 2, np.linspace(-0.5, 1, count)
    return np.interp(wanted, along, voltage), np.interp(wanted, along, current)


def key_points(voltage, current):
    best = np.argmax(voltage * current)
    peak = current[best], voltage[best]
    return np.array([current[0], voltage[-1], *peak, peak[0] * peak[1]])


def noisy(curve, random, share=3e-4):
    return [x + random.normal(0, share * x.max(), len(x)) for x in curve]
