"""What a typical year's hourly means leave out, and a monitor could take for a fault."""

from dataclasses import replace

import numpy as np

from sunsweep.curves.curves import DAY
from sunsweep_emulator.weather import Sky

_EDGE_SHARE = 0.25  # of the sweeps under a broken sky
_SNOWFALLS_A_FROST_DAY = 0.1


def with_cloud_edges(sky: Sky, seed: int) -> Sky:
    """Return the sky with the edges of clouds.

    A cloud's rim brightens the sun by up to a third, faster than the cells warm up, and the
    light moves during the sweep. The sensor is read a moment later.
    """
    random, count = np.random.default_rng([seed, 1]), len(sky)
    edge = (sky.beam > 0.3) & (sky.beam < 0.75) & (random.random(count) < _EDGE_SHARE)
    gain = np.where(edge, random.uniform(0.6, 1.35, count), 1)
    return replace(
        sky,
        irradiance=sky.irradiance * gain,
        reference=sky.reference * gain * (1 + edge * random.normal(0, 0.08, count)),
        flicker=edge * random.laplace(0, 0.01, count),
    )


def with_deep_snow(sky: Sky, seed: int) -> Sky:
    """Return the sky with falls of deep snow.

    A fall buries string and often sensor, lies as it is while the frost holds, and slides off
    in a day or two of thaw. Buried modules stay as cold as the snow.
    """
    random = np.random.default_rng([seed, 2])
    snow, snowed, cell, back, reference = (
        column.copy() for column in (sky.snow, sky.snowed, sky.cell, sky.back, sky.reference)
    )
    days = ((sky.time - sky.time[0]) // DAY).astype(int)
    cover, passing, on_sensor = 0.0, 1.0, False
    for day in np.unique(days):
        rows = days == day
        warmest = sky.ambient[rows].max()
        if warmest < 2 and random.random() < _SNOWFALLS_A_FROST_DAY:
            cover, passing = 1.0, float(np.exp(random.uniform(np.log(0.005), np.log(0.6))))
            on_sensor = random.random() < 0.5
        elif warmest > 3 or random.random() < 0.2:
            cover = max(cover - random.integers(1, 3) / 3, 0.0)
        if cover > 0.01:
            snow[rows], snowed[rows] = 1 - passing, cover
        if cover == 1:
            cell[rows] = back[rows] = np.minimum(sky.ambient[rows] + 2, 1)
            reference[rows] *= passing if on_sensor else 1
    return replace(sky, snow=snow, snowed=snowed, cell=cell, back=back, reference=reference)


def with_wandering_sensor(sky: Sky, seed: int, wander: float) -> Sky:
    """Return the sky as a poor light sensor sees it.

    A sensor of another kind, a little askew: its daily ratio wanders by that standard deviation,
    with some days' memory, and swings as much with the season and from morning to evening.
    """
    random = np.random.default_rng([seed, 3])
    days = ((sky.time - sky.time[0]) // DAY).astype(int)
    daily = random.normal(0, wander, days[-1] + 1)
    for day in range(1, len(daily)):
        daily[day] = 0.5 * daily[day - 1] + 0.75**0.5 * daily[day]
    season = wander * np.sin(2 * np.pi * (days / 365 + random.random()))
    misalignment = wander * random.uniform(-1, 1) * (sky.azimuth - 180) / 60
    return replace(sky, reference=sky.reference * np.exp(daily[days] + season + misalignment))
