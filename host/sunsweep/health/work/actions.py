"""What to do about each kind of alert, and what to bring."""

from typing import NamedTuple


class Work(NamedTuple):
    """What to do about an alert, and what to bring."""

    title: str
    action: str
    bring: str


_INSTRUMENTS = "a multimeter for 1000 V DC"
_WORK = {
    "outage": Work(
        "No power",
        "Check the DC switch, the fuses, the connectors and the cable.",
        f"{_INSTRUMENTS}, string fuses, connectors and their crimping tool",
    ),
    "series_resistance": Work(
        "A bad contact",
        "Check the connectors, cable joints and junction boxes for heat.",
        "a thermal camera, connectors and their crimping tool",
    ),
    "voltage_loss": Work(
        "Lost voltage",
        "Count the modules, and look for a shorted bypass diode.",
        f"a thermal camera, {_INSTRUMENTS}, a spare module",
    ),
    "shunt": Work(
        "Leaking current",
        "Look for cracked cells, hot spots and moisture, and test the insulation.",
        "a thermal camera, an insulation tester",
    ),
    "current_loss": Work(
        "Less current",
        "Look for dirt or a cover, and clean the modules. Check any parallel string.",
        "soft water and a brush, a DC clamp meter",
    ),
    "mismatch": Work(
        "A weak module",
        "Look for droppings, leaves or a damaged module.",
        "a thermal camera, soft water and a brush",
    ),
    "shade": Work("Shade", "Look for a grown tree or something newly built.", "a camera"),
    "power_loss": Work(
        "Lost power",
        "Have the string inspected, module by module.",
        f"a thermal camera, {_INSTRUMENTS}",
    ),
    "warranty": Work(
        "Below the warranty",
        "Print the string's report, and send it to the modules' maker.",
        "the invoice and the modules' serial numbers",
    ),
    "sensor": Work(
        "A fault in the instrument",
        "Check the sensor or the tracer that the alert names.",
        "a spare thermistor, tape and a cloth",
    ),
    "silent": Work("No readings", "Check the power and the network of its tracer or inverter.", ""),
}
_SWITCH_OFF = "Switch the string off at the inverter, and call an electrician. "


def work_for(kind: str, fire_risk: bool = False) -> Work:
    """Return the work that an alert of that kind calls for."""
    work = _WORK[kind]
    return Work("Fire risk", _SWITCH_OFF + work.action, work.bring) if fire_risk else work


def is_fire_risk(kind: str, urgent: bool, intermittent: bool) -> bool:
    """Return whether an alert is urgent for its heat or its arcs, and not only for its loss."""
    return urgent and (kind == "series_resistance" or (kind == "outage" and intermittent))
