"""Light and heat on a tilted roof, from the typical meteorological years that ship with pvlib."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sunsweep.curves.arrays import Floats, Table, floats
from sunsweep.methods.sun import Location

CLIMATES = ("Greensboro", "Miami", "Sand Point")
_YEAR_START = 1_609_459_200.0  # 2021, which stands in for the typical year
_YEAR_S = 365 * 86_400.0
_THERMAL_S = 420.0


@dataclass(frozen=True)
class Sky(Table):
    """The weather on a roof.

    Daylight moments. `irradiance` is what the cells convert and `reference` what a cell beside
    them reads (W/m²); `beam` is the share that a shadow takes away; temperatures are in °C.

    `snow` is the share of light that it takes from the `snowed` share of the string, and `flicker`
    the share by which the light changes during a sweep.
    """

    time: Floats
    irradiance: Floats
    reference: Floats
    beam: Floats
    azimuth: Floats
    elevation: Floats
    ambient: Floats
    cell: Floats
    back: Floats
    snow: Floats
    snowed: Floats
    flicker: Floats


def sky(
    climate: str,
    start: float,
    days: float,
    step_s: float,
    seed: int,
    shift_s: float = 0.0,
    turned: tuple[float, float] = (0.0, 0.0),
) -> Sky:
    """Return the weather of so many `days` from `start` (Unix seconds).

    It is taken from `shift_s` later in the climate's year.

    The seed chooses the roof's tilt and facing, and `turned` adds degrees to each.
    """
    from pvlib import atmosphere, iam, irradiance, spectrum, temperature

    random, year = np.random.default_rng(seed), _year(climate)
    time = start + np.arange(0, days * 86_400, step_s)
    into_year = (time + shift_s - _YEAR_START) % _YEAR_S

    def at(name: str, grid: str = "hours") -> Floats:
        return floats(np.interp(into_year, year[grid], year[name], period=_YEAR_S))

    east, north, up = (at(axis, "moments") for axis in ("east", "north", "up"))
    elevation = np.degrees(np.arctan2(up, np.hypot(east, north)))
    azimuth, zenith = np.degrees(np.arctan2(east, north)) % 360, 90 - elevation
    tilt, facing = random.uniform(15, 40) + turned[0], random.uniform(150, 210) + turned[1]
    angle = irradiance.aoi(tilt, facing, zenith, azimuth)
    direct = at("dni") * np.maximum(np.cos(np.radians(angle)), 0) * (elevation > 0)
    diffuse = at("dhi") * (1 + np.cos(np.radians(tilt))) / 2 + at("ghi") * 0.015
    # An hour's mean hides its clouds: under a broken sky the sun is now out, now in.
    sunny = np.clip(at("dni") / 750, 0.01, 1)
    gust = np.where(random.random(len(time)) < sunny, 0.5 + 0.5 / sunny, 0.5).clip(0, 2)
    direct_now = direct * gust
    mass = np.nan_to_num(atmosphere.get_relative_airmass(np.minimum(zenith, 85)), nan=10)
    water = np.clip(at("water"), 0.1, 8)
    colour = spectrum.spectral_factor_firstsolar(water, np.minimum(mass, 10), "monosi")
    other_colour = spectrum.spectral_factor_firstsolar(water, np.minimum(mass, 10), "multisi")
    converted = (direct_now * iam.martin_ruiz(angle, 0.16) + 0.95 * diffuse) * colour
    reference = (direct_now * iam.martin_ruiz(angle, 0.18) + 0.94 * diffuse) * other_colour

    ambient, wind = at("ambient"), at("wind")
    # The cells follow a passing cloud in part, the thermistor behind them less.
    settled = 1 - np.exp(-random.exponential(300, len(time)) / _THERMAL_S)
    heating, sensed = (
        diffuse + direct + (direct_now - direct) * settled * lag for lag in (1, 0.85)
    )
    cell = temperature.faiman(heating, ambient, 0.6 * wind)
    back = temperature.faiman(sensed, ambient, 0.6 * wind) - 2.5 * sensed / 1000 * (1 + wind / 10)

    day = ((time - start) // 86_400).astype(int)
    fell = (random.random(day[-1] + 1) < 0.15)[day] & (ambient < 0)
    lying = np.maximum.accumulate(np.where(fell, np.arange(len(time)), -1))
    thawed = np.maximum.accumulate(np.where(ambient > 3, np.arange(len(time)), -1))
    snow = np.where(lying > thawed, random.uniform(0.2, 0.9, day[-1] + 1)[day], 0.0)
    beam = direct_now / np.maximum(direct_now + diffuse, 1e-9)
    sun, temperatures = (converted, reference, beam, azimuth, elevation), (ambient, cell, back)
    whole = Sky(time, *sun, *temperatures, snow, np.full(len(time), 2 / 3), np.zeros(len(time)))
    return whole[(converted > 15) & (elevation > 0)]


def location_of(climate: str) -> Location:
    """Return where that climate was recorded."""
    return Location(*_year(climate)["location"])


@cache
def _year(climate: str) -> dict[str, Any]:
    import pandas as pd
    import pvlib

    folder = Path(pvlib.__file__).parent / "data"
    if climate == "Miami":
        table, site = pvlib.iotools.read_tmy2(folder / "12839.tm2")
        columns = [
            table.GHI,
            table.DNI,
            table.DHI,
            table.DryBulb / 10,
            table.Wspd / 10,
            table.Pwat / 10,
        ]
    else:
        name = "723170TYA.CSV" if climate == "Greensboro" else "703165TY.csv"
        table, site = pvlib.iotools.read_tmy3(folder / name)
        names = ("ghi", "dni", "dhi", "temp_air", "wind_speed", "precipitable_water")
        columns = [table[name] for name in names]
    year: dict[str, Any] = dict(
        zip(("ghi", "dni", "dhi", "ambient", "wind", "water"), map(floats, columns), strict=True)
    )
    year["hours"] = 3600 * (np.arange(8760) + 0.5 - site["TZ"])
    year["moments"] = np.arange(0, _YEAR_S, 1200)
    times = pd.to_datetime(_YEAR_START + year["moments"], unit="s", utc=True)
    sun = pvlib.solarposition.ephemeris(times, site["latitude"], site["longitude"])
    height, bearing = np.radians(floats(sun.elevation)), np.radians(floats(sun.azimuth))
    year["east"], year["north"] = np.cos(height) * np.sin(bearing), np.cos(height) * np.cos(bearing)
    year["up"], year["location"] = np.sin(height), (site["latitude"], site["longitude"])
    return year
