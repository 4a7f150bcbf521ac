"""A string's shade by the sun's position, as cells for the page to draw."""

from dataclasses import replace

import numpy as np

from sunsweep.curves.curves import DAY
from sunsweep.health.examination import Examination
from sunsweep.health.operating.examination import PointExamination
from sunsweep.health.tracking.shade_map import SLOTS, declination_of
from sunsweep.methods.sun import Location, sun_position
from sunsweep.service.judging.baselines import FOR_EVER, Baseline
from sunsweep.service.status import Json
from sunsweep.store import Connection, Row
from sunsweep.store.tables.health import days
from sunsweep.store.tables.strings import profile_of

_LIT = 50  # W/m²: in less, no shadow is to be seen


def shade_json(connection: Connection, string: Row, baseline: Baseline) -> Json | None:
    """Return the loss at each position that has been seen under this baseline.

    A cell has its solar `hour` and the sun's `declination`; with a location also its `azimuth` and
    `elevation`. All angles are in degrees.
    """
    if (
        swept := days.latest(connection, string.id, FOR_EVER, Examination)
    ) and swept.examination.detectors.shade.map.latest:
        time, shade = swept.time, swept.examination.detectors.shade
    elif read := days.latest(connection, string.id, FOR_EVER, PointExamination):
        time, shade, midnight = read.time, read.examination.shade, read.until % DAY
        baseline = replace(baseline, calibration=replace(baseline.calibration, midnight=midnight))
    else:
        return None
    if time < baseline.start:
        return None
    place = None if baseline.calibration.misplaced else profile_of(string).location
    cells = [
        _cell((slot + 0.5) * 24 / SLOTS, declination_of(season + 0.5), loss, place, baseline)
        for season, path in sorted(shade.map.latest.items())
        for slot, (irradiance, loss) in enumerate(zip(path.light, path.loss, strict=True))
        if irradiance >= _LIT
    ]
    return {"cells": cells} if cells else None


def _cell(
    hour: float, declination: float, loss: int, place: Location | None, baseline: Baseline
) -> Json:
    cell = {"hour": hour, "declination": round(declination, 1), "loss_percent": loss}
    if place is None:
        return cell
    # The string's day begins on a whole hour, and the sun's does not.
    late = (baseline.calibration.midnight / 3600 + place.longitude / 15 + 12) % 24 - 12
    angles = np.radians([15 * (hour + late - 12), declination])
    east, north, up = sun_position(angles[:1], angles[1:], place)[0]
    azimuth, elevation = np.degrees([np.arctan2(east, north), np.arcsin(up)]).tolist()
    return cell | {"azimuth": round(azimuth % 360, 1), "elevation": round(elevation, 1)}
