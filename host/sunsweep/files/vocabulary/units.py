"""Each quantity's units, as a factor and an offset to V, A, W, W/m², °C, m² and s."""

from sunsweep.files.vocabulary.words import plain

Scale = tuple[float, float]


def _scales(spellings: dict[str, float]) -> dict[str, Scale]:
    return {unit: (factor, 0.0) for units, factor in spellings.items() for unit in units.split()}


_VOLTS = _scales({"v volt volts vdc": 1, "mv": 1e-3, "kv": 1e3})
_AMPS = _scales({"a amp amps ampere adc": 1, "ma": 1e-3, "ua μa": 1e-6, "na": 1e-9})
# To A/m². A lost ² is common.
_DENSITY = _scales({"macm2 macm": 10, "acm2 acm": 1e4, "am2": 1, "uacm2 μacm2": 1e-2})
_WATTS = _scales({"w wp watt watts": 1, "mw": 1e-3, "kw kwp": 1e3})
_LIGHT = _scales({"wm2 wm wqm wmq phox": 1, "kwm2 kwm sun suns": 1e3, "mwcm2 mwcm": 10})
_HEAT = _scales({"c degc degreesc celsius gradc oc": 1})  # º leaves an o
_HEAT |= dict.fromkeys(("f", "degf", "fahrenheit"), (5 / 9, -160 / 9))
_HEAT |= dict.fromkeys(("k", "kelvin"), (1.0, -273.15))
_UNITS = {
    **dict.fromkeys(("voltage", "voc", "vmp"), _VOLTS),
    **dict.fromkeys(("current", "isc", "imp"), _AMPS | _DENSITY),
    **dict.fromkeys(("power", "pmp"), _WATTS),
    **dict.fromkeys(("temperature", "ambient"), _HEAT),
    **dict.fromkeys(("irradiance", "rear_irradiance"), _LIGHT),
    "elapsed": _scales({"s sec seconds": 1, "ms": 1e-3, "us μs": 1e-6, "min": 60}),
    "area": _scales({"m2 m qm": 1, "cm2 cm qcm": 1e-4, "mm2 mm": 1e-6}),
}
# What a sensor can read, in W/m² and °C. Kelvins and °F fit too, so that they can be told as such.
POSSIBLE = dict.fromkeys(("irradiance", "rear_irradiance"), (-100.0, 5000.0))
POSSIBLE |= dict.fromkeys(("temperature", "ambient"), (-90.0, 400.0))


def is_numeric(quantity: str) -> bool:
    """Return whether a quantity is a number with a unit."""
    return quantity in _UNITS


def _bare(unit: str) -> str:
    return plain(unit.replace("Â", "")).removeprefix("in").removeprefix("en")


def conversion(quantity: str, unit: str) -> Scale | None:
    """Return the factor and the offset from that unit to ours, if the quantity has that unit."""
    return _UNITS.get(quantity, {}).get(_bare(unit))


def quantity_with(unit: str) -> str | None:
    """Return the plainest quantity that has this unit."""
    plainest = ("voltage", "current", "power", "irradiance", "temperature", "area")
    return next((name for name in plainest if conversion(name, unit)), None)


def is_density(unit: str) -> bool:
    """Return whether it is a unit of current density."""
    return _bare(unit) in _DENSITY


def is_duration(unit: str) -> bool:
    """Return whether it is a unit of time."""
    return _bare(unit) in _UNITS["elapsed"]
