"""Where the sun stands, and air mass as Wagner defines it: 1/cos of the zenith angle."""

from dataclasses import dataclass
from datetime import date, datetime, time, tzinfo

import numpy as np

from sunsweep.curves.arrays import Floats, floats, missing
from sunsweep.errors import InputError


@dataclass(frozen=True)
class Location:
    """Degrees north and east."""

    latitude: float
    longitude: float

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and abs(self.longitude) <= 180):
            raise InputError("latitude must be within ±90° and longitude within ±180°")


def air_mass(unix_time: Floats, location: Location) -> Floats:
    """Return the air mass at each time: NaN at night, and where the time is unknown."""
    import pandas as pd
    from pvlib.solarposition import get_solarposition

    result, known = missing(len(unix_time)), np.isfinite(unix_time)
    if known.any():
        times = pd.to_datetime(unix_time[known], unit="s", utc=True)
        zenith = floats(get_solarposition(times, location.latitude, location.longitude)["zenith"])
        result[known] = 1 / np.cos(np.radians(np.where(zenith < 90, zenith, np.nan)))
    return result


def toward_sun(unix_time: Floats, location: Location) -> Floats:
    """Return a unit vector (east, north, up) toward the sun for each time, within 0.5°."""
    from pvlib.solarposition import declination_spencer71, equation_of_time_spencer71

    days = unix_time / 86_400
    day_of_year = days % 365.2422 + 0.5
    minutes = 1440 * (days % 1) + 4 * location.longitude + equation_of_time_spencer71(day_of_year)
    return sun_position(np.radians(minutes / 4 - 180), declination_spencer71(day_of_year), location)


def sun_position(hour_angle: Floats, declination: Floats, location: Location) -> Floats:
    """Return a unit vector (east, north, up) for each pair of angles, which are in radians."""
    latitude = np.radians(location.latitude)
    noonward, poleward = np.cos(declination) * np.cos(hour_angle), np.sin(declination)
    east = -np.cos(declination) * np.sin(hour_angle)
    north = poleward * np.cos(latitude) - noonward * np.sin(latitude)
    up = poleward * np.sin(latitude) + noonward * np.cos(latitude)
    return floats(np.stack([east, north, up], axis=1))


def air_mass_times(
    day: date, location: Location, zone: tzinfo, wanted: float = 1.5
) -> tuple[list[datetime], float]:
    """Return when the air mass passes `wanted` on that day, and the day's lowest.

    Wagner, eq. 41 to 43.

    The list is empty where the sun stays too low, as in winter above about 25° of latitude.
    """
    midnight = datetime.combine(day, time(), zone)
    minutes = np.arange(1441.0)
    mass = np.nan_to_num(air_mass(midnight.timestamp() + 60 * minutes, location), nan=np.inf)
    excess = 1 / mass - 1 / wanted
    before = np.flatnonzero(np.diff(excess > 0))
    crossings = before + excess[before] / (excess[before] - excess[before + 1])
    times = [datetime.fromtimestamp(round(midnight.timestamp() + 60 * m), zone) for m in crossings]
    return times, float(mass.min())
