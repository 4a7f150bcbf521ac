"""What the printable pages share."""

import math
from datetime import UTC, datetime
from importlib.metadata import version

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

_LONGEST_FOOTER = 90


def templates(package: str) -> Environment:
    """Return that package's templates, which may extend `printable.html`."""
    loader = ChoiceLoader([PackageLoader(package), PackageLoader("sunsweep.output")])
    found = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    found.filters |= {"figure": _figure, "css_text": _css_text}
    found.globals |= {"today": datetime.now(UTC).date(), "version": version("sunsweep")}
    return found


def _css_text(html: str) -> Markup:
    """Return escaped HTML as the inside of a CSS string, in which no character can end anything."""
    text = Markup(html).unescape()
    text = text if len(text) <= _LONGEST_FOOTER else text[: _LONGEST_FOOTER - 1] + "…"
    return Markup("".join(c if c.isalnum() else f"\\{ord(c):06x}" for c in text))


def _figure(value: float | None, digits: int = 1) -> str:
    return "–" if value is None or math.isnan(value) else f"{round(value, digits) + 0:,.{digits}f}"
