"""One layout a file. Each has a `LAYOUT`, and is found by being here."""

from importlib import import_module
from pkgutil import iter_modules

from sunsweep.files.reading import Layout

LAYOUTS: list[Layout] = sorted(
    (import_module(f"{__name__}.{module.name}").LAYOUT for module in iter_modules(__path__)),
    key=lambda layout: layout.order,
)
