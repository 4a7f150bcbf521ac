"""What the printable pages share."""

import math
from datetime import UTC, datetime
from importlib.metadata import version

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined


def templates(package: str) -> Environment:
    """That package's, which may extend `printable.html`."""
    loader = ChoiceLoader([PackageLoader(package), PackageLoader("sunsweep.output")])
    found = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    found.filters["figure"] = _figure
    found.globals |= {"today": datetime.now(UTC).date(), "version": version("sunsweep")}
    return found


def _figure(value: float | None, digits: int = 1) -> str:
    return "–" if value is None or math.isnan(value) else f"{round(value, digits) + 0:,.{digits}f}"
