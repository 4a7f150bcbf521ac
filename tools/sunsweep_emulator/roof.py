"""Strings under a sky, with faults that can be switched on and sensors that are not perfect."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sunsweep.curves.arrays import Bools, Floats
from sunsweep.curves.curves import DAY, Conditions, Curves
from sunsweep.curves.flags import Flag
from sunsweep.curves.points import Points
from sunsweep_emulator.cells import SUBSTRINGS, CellString, State
from sunsweep_emulator.source import Scene, Source
from sunsweep_emulator.weather import Sky

FaultKind = Literal[
    "series_resistance",
    "shunt",
    "voltage_loss",
    "bypass_diode",
    "current_loss",
    "mismatch",
    "drift",
    "soiling",
    "thermistor_off",
    "thermistor_drift",
    "dirty_reference",
    "thermistor_stuck",
    "thermistor_dead",
    "sensor_stuck",
    "sensor_dead",
    "sensor_late",
    "sensor_shaded",
    "lost_parallel",
    "no_current",
    "no_voltage",
]
_RAIN_DAYS = 35
_IDLE_RISE = 0.18 / (0.9 - 0.18)  # a module of 18% that absorbs 90%


@dataclass(frozen=True)
class Fault:
    """A fault of a string or of a sensor, from `start` to `end`.

    `size` is the share of STC power that it costs, except: `bypass_diode`, a number of
    substrings; `mismatch`, the step's depth; `drift`, per year; `soiling`, per day between rains;
    `thermistor_drift`, kelvin; `dirty_reference`, the share of light; `thermistor_stuck` and
    `sensor_stuck`, the reading; `sensor_late`, seconds; `sensor_shaded`, the share of each morning.

    It shows on a `share` of the sweeps, by chance, and only on modules warmer than `above` (°C).
    """

    kind: FaultKind
    size: float
    start: float
    end: float = np.inf
    share: float = 1.0
    above: float = -np.inf

    def shows(self, time: Floats, temperature: Floats) -> Bools:
        """Return at which of these moments the fault shows."""
        # By the time alone, so that any part of a history has the same sweeps affected.
        chance = np.sin(time % 1e6 * 12.9898) * 43758.5453 % 1
        within = (time >= self.start) & (time < self.end)
        return np.asarray(within & (chance < self.share) & ~(temperature <= self.above))

    def misread(self, sensors: Conditions) -> Conditions:
        """Return the readings as a sensor with this fault gives them; other faults leave them."""
        time, irradiance = sensors.time, sensors.irradiance
        if self.kind == "sensor_shaded":
            day = np.cumsum(np.diff(time, prepend=time[0]) > DAY / 4)
            place = np.arange(len(day)) - np.searchsorted(day, day)
            wrong = np.where(place < self.size * np.bincount(day)[day], 0.3, 1) * irradiance
        elif self.kind == "sensor_late":
            wrong = np.interp(time - self.size, time, irradiance)
        elif self.kind.endswith(("_stuck", "_dead")):
            dead = 0.0 if self.kind == "sensor_dead" else np.nan
            wrong = np.full(len(time), self.size if self.kind.endswith("stuck") else dead)
        else:
            return sensors
        name = "irradiance" if self.kind.startswith("sensor") else "temperature"
        on = self.shows(time, np.zeros(len(time)))
        return replace(sensors, **{name: np.where(on, wrong, getattr(sensors, name))})


@dataclass(frozen=True)
class Shadow:
    """An obstacle that hides the sun between two azimuths, below an elevation (degrees).

    A `moving` one creeps over its `share` of the string and off again, with soft edges. It stands
    there from `start` on.
    """

    azimuth: tuple[float, float]
    elevation: float
    share: float = 1 / 3
    moving: bool = False
    start: float = -np.inf

    def fall_on(self, state: State, sky: Sky, substrings: int) -> None:
        """Put the shadow into the state, wherever the sun is behind the obstacle."""
        low, high = self.azimuth
        hidden = (sky.azimuth > low) & (sky.azimuth < high) & (sky.elevation < self.elevation)
        hidden &= sky.time >= self.start
        share, depth = np.full(len(sky), self.share), sky.beam
        if self.moving:
            reach = np.sin(np.pi * np.clip((sky.azimuth - low) / (high - low), 0, 1))
            share = np.maximum(np.ceil(share * reach * substrings), 1) / substrings
            depth = depth * np.minimum(3 * reach, 1)
        state.weak_share[hidden], state.weak_light[hidden] = share[hidden], 1 - depth[hidden]


@dataclass(frozen=True)
class RoofString:
    """An emulated string with its faults and its shadow."""

    name: str
    cells: CellString
    faults: Sequence[Fault] = ()
    shadow: Shadow | None = None
    idle: bool = False  # it feeds nothing, so all the light that it absorbs heats it

    def truth(self, sky: Sky) -> tuple[Points, Conditions]:
        """Return the curves, and what perfect electronics would read from the sensors."""
        if self.idle:
            warmer = _IDLE_RISE * np.maximum(sky.cell - sky.ambient, 0)
            sky = replace(sky, cell=sky.cell + warmer, back=sky.back + warmer)
        state = State.healthy(sky.irradiance, sky.cell)
        back, reference = sky.back.copy(), sky.reference.copy()
        for fault in self.faults:
            on = fault.shows(sky.time, sky.back)
            days = (sky.time[on] - fault.start) / DAY
            if fault.kind == "thermistor_off":
                back[on] = sky.ambient[on] + 0.2 * (sky.back[on] - sky.ambient[on])
            elif fault.kind == "thermistor_drift":
                back[on] += fault.size
            elif fault.kind == "dirty_reference":
                reference[on] *= 1 - fault.size
            elif not fault.kind.startswith(("thermistor", "sensor")):
                self._damage(state, on, fault, days)
        if self.shadow:
            self.shadow.fall_on(state, sky, SUBSTRINGS * self.cells.modules)
        snowy = sky.snow > 0
        state.weak_share[snowy], state.weak_light[snowy] = sky.snowed[snowy], 1 - sky.snow[snowy]
        whole = state.weak_share >= 1  # no bypass diode conducts, so the curve has no step
        state.irradiance[whole] *= state.weak_light[whole]
        state.weak_share[whole] = 0
        conditions = Conditions.of(
            len(sky),
            string=self.name,
            time=sky.time,
            irradiance=reference,
            temperature=back,
            ambient=sky.ambient,
        )
        return self.cells.curves(state), conditions

    def measured(self, sky: Sky, seed: int) -> Curves:
        """Return the curves as a tracer would report them, without running the firmware."""
        random = np.random.default_rng(seed)
        points, true = self.truth(sky)
        sheet, count, size = self.cells.datasheet, len(sky), len(points.voltage)
        assert sheet.isc and sheet.voc
        day = ((sky.time - sky.time[0]) // DAY).astype(int)
        warm = true.ambient - 20  # gains move with the weather, by 25 ppm/K
        volts = points.voltage * points.each(1 + random.normal(0, 25e-6) * warm)
        amps = points.current * points.each(1 + random.normal(0, 25e-6) * warm)
        broken_sky = np.minimum(sky.beam, 1 - sky.beam)
        amps *= 1 + points.each(random.normal(0, 0.002, count) * broken_sky) * volts / sheet.voc
        amps *= 1 + points.each(sky.flicker) * volts / sheet.voc
        volts += random.normal(0, 2e-4 * sheet.voc, size)
        amps += random.normal(0, 3e-4 * sheet.isc, size)
        amps += points.each(random.normal(0, 2e-4 * sheet.isc, count))
        sensors = replace(
            true,
            temperature=true.temperature
            + random.normal(0, 0.4, count)
            + random.normal(0, 0.3, day[-1] + 1)[day],
            ambient=true.ambient + random.normal(0, 0.5, count) + sky.irradiance / 600,
            irradiance=true.irradiance * random.normal(1, 0.005, count),
        )
        for fault in self.faults:
            sensors = fault.misread(sensors)
        curves = Curves.of_points(sensors, Points(volts, amps, points.counts))
        return replace(curves, flags=curves.flags | (Flag.IDLE if self.idle else 0))

    def _damage(self, state: State, on: Bools, fault: Fault, days: Floats) -> None:
        kind, size = fault.kind, fault.size
        if kind == "series_resistance":
            state.series_ohm[on] += self._costing("series_ohm", size)
        elif kind == "shunt":
            state.shunt_siemens[on] += self._costing("shunt_siemens", size)
        elif kind == "voltage_loss":
            state.voltage_scale[on] *= 1 - size
        elif kind == "bypass_diode":
            state.voltage_scale[on] *= 1 - size / (SUBSTRINGS * self.cells.modules)
        elif kind == "current_loss":
            state.irradiance[on] *= 1 - size
        elif kind == "soiling":
            state.irradiance[on] *= 1 - size * (days % _RAIN_DAYS)
        elif kind == "lost_parallel":
            state.current_scale[on] *= 1 - size
        elif kind == "no_current":
            state.current_scale[on] = 1e-6
        elif kind == "no_voltage":
            state.current_scale[on] = state.voltage_scale[on] = 1e-6
        elif kind == "mismatch":
            state.weak_share[on], state.weak_light[on] = 1 / 3, 1 - size
        else:  # drift: half in the contacts, half in the cells
            state.series_ohm[on] += self._costing("series_ohm", size / 2) * days / 365
            state.voltage_scale[on] *= 1 - size / 2 * days / 365

    def _costing(self, column: str, share: float) -> float:
        """Return the series resistance or shunt conductance that costs that share of STC power."""
        sheet = self.cells.datasheet
        assert sheet.imp and sheet.vmp
        ohms = sheet.vmp / sheet.imp
        tried = np.linspace(0, 2 * share, 9) * (ohms if column == "series_ohm" else 1 / ohms)
        state = State.healthy(np.full(9, 1000.0), np.full(9, 25.0))
        getattr(state, column)[:] = tried
        points = self.cells.curves(state)
        power = points.reduce(np.maximum, points.voltage * points.current)
        return float(np.interp(share, 1 - power / power[0], tried))


def scenes(strings: Sequence[RoofString], sky: Sky) -> Iterator[Scene]:
    """Yield the sky's moments for one tracer, whose sensors sit on the first string."""
    truths = [string.truth(sky) for string in strings]
    sensors = truths[0][1]
    for row in range(len(sky)):
        yield Scene(
            [Source.from_points(*points.curve(row)) for points, _ in truths],
            sensors.temperature[row],
            sensors.ambient[row],
            sensors.irradiance[row],
            time_s=sky.time[row],
            elapsed_s=600,
        )
