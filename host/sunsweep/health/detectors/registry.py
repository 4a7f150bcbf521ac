"""Every check, with its name in the status, its title, and the days for which a pass holds."""

# ruff: noqa: RUF009 (`_check` returns a dataclass field)
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from enum import StrEnum
from functools import partial
from typing import Any

from sunsweep.health.alerts import Cause
from sunsweep.health.detectors.clear_sky import ClearSky
from sunsweep.health.detectors.datasheet import Datasheet
from sunsweep.health.detectors.intermittent import Intermittent
from sunsweep.health.detectors.lasting import Lasting, Spread
from sunsweep.health.detectors.light_sensor import LightSensor
from sunsweep.health.detectors.neighbours import Neighbours
from sunsweep.health.detectors.outage import Outage
from sunsweep.health.detectors.severe import CurrentDrop, Severe
from sunsweep.health.detectors.shade import Shade
from sunsweep.health.detectors.siblings import Siblings
from sunsweep.health.detectors.steps import LastingSteps
from sunsweep.health.detectors.thermistor import Thermistor
from sunsweep.health.findings import Finding
from sunsweep.health.references.days import Day


def _check(new: Callable[[], Any], title: str, days: float = 7, witness: str = "") -> Any:
    """Return the field for one detector.

    If the detector gives `WitnessEvidence`, `witness` is the name under which that is kept.
    """
    return field(default_factory=new, metadata={"title": title, "days": days, "witness": witness})


@dataclass
class Detectors:
    """All detectors of one string.

    Each is a dataclass whose fields are its whole state. It is shown each day once, in order.
    """

    outage: Outage = _check(Outage, "Power in daylight")
    severe: Severe = _check(Severe, "Sudden severe losses")
    intermittent: Intermittent = _check(Intermittent, "Faults that come and go")
    series_resistance: Lasting = _check(partial(Lasting, Cause.SERIES), "Contacts and cables")
    shunt: Lasting = _check(partial(Lasting, Cause.SHUNT), "Leakage")
    voltage: Lasting = _check(partial(Lasting, Cause.VOLTAGE), "Voltage")
    spread: Spread = _check(Spread, "Losses with several causes")
    steps: LastingSteps = _check(LastingSteps, "Steps in the curve", witness="steps")
    shade: Shade = _check(Shade, "New shade", 14)
    datasheet: Datasheet = _check(Datasheet, "First days against the datasheet", math.inf)
    siblings: Siblings = _check(Siblings, "First days against the neighbours", math.inf)
    neighbours: Neighbours = _check(Neighbours, "Current against the neighbours", 14, "neighbours")
    current_drop: CurrentDrop = _check(CurrentDrop, "Sudden drops of current", 14)
    light_sensor: LightSensor = _check(
        LightSensor, "Current against the light sensor", 14, "sensor"
    )
    clear_sky: ClearSky = _check(ClearSky, "Current against the clear sky", 30, "sky")
    thermistor: Thermistor = _check(Thermistor, "The thermistor")

    def observe(self, day: Day, witnesses: bool) -> dict["Check", Finding]:
        """Show the day to the checks that are witnesses, or to the others."""
        chosen = WITNESSES if witnesses else _OTHERS
        return {check: getattr(self, check).observe(day) for check in chosen}


Check = StrEnum("Check", [each.name for each in fields(Detectors)])  # type: ignore[misc]
TITLES, DAYS, _WITNESS_NAMES = (
    {Check(each.name): each.metadata[key] for each in fields(Detectors)}
    for key in ("title", "days", "witness")
)
WITNESSES = {check: name for check, name in _WITNESS_NAMES.items() if name}
_OTHERS = [check for check in Check if check not in WITNESSES]
