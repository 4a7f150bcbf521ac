"""What the owner is told of each fault."""

import math

from sunsweep.health.alerts import percent
from sunsweep.health.findings import Fault
from sunsweep.health.subject import Subject
from sunsweep.model.module import Module
from sunsweep.wording import counted

# By cause, and by topic where a cause has several.
_ADVICE = {
    ("series_resistance", ""): "Series resistance is too high: the curve's slope near Voc is "
    "shallow. Have connectors, cable joints and junction boxes checked soon; a bad contact gets "
    "hot.",
    ("shunt", ""): "Current is leaking past the cells: the curve's slope near Isc is steep. Look "
    "for cracked cells, hot spots, moisture or potential-induced degradation.",
    ("voltage", ""): "The string's voltage is low. Look for a failed bypass diode or degraded "
    "modules, and check that the thermistor is still on its module.",
    ("voltage", "against its siblings"): "Its Voc has fallen against its siblings'. Look for a "
    "bridged module or shorted bypass diodes, unless modules were taken out on purpose.",
    ("current", "against its siblings"): "Its current has fallen against its siblings'. Look for "
    "dirt, new shade or a lost parallel string.",
    ("mismatch", ""): "The curve has a step that stays all day. Look for droppings, leaves, a "
    "cracked cell or an unequal module.",
    ("power_loss", ""): "Power is down with no single clear cause. Have the string inspected.",
    ("current", ""): "The string gives too little current. Look for dirt, a cover, discoloured "
    "modules or a lost parallel string.",
    ("current", "dimmed"): "The string gives too little current. One curve cannot tell dirt or a "
    "cover from shade on all its cells, or from a light sensor that reads high or faces another "
    "way; of strings in parallel, one may be lost.",
    ("current", "half cells"): "The string gives too little current. One curve cannot tell dirt or "
    "a cover from shade along a row of half-cut cells, which makes no step, or from a light sensor "
    "that reads high or faces another way; of strings in parallel, one may be lost.",
    ("current", "cut off"): "The string gives too little current, while its Voc shows the full "
    "sun. A parallel string is lost: look for a blown fuse or an open connector.",
    ("current", "soiling"): "The string gives less current. It built up over days or has come and "
    "gone before, like dirt that rain washes off: clean the modules, or wait for rain.",
    ("current", "current"): "The string gives less current, and it does not look like dirt that "
    "rain washes off. Look for a lasting film, discoloured modules or a lost parallel string.",
    (
        "current",
        "dropped",
    ): "The string's current fell at once, so it does not look like dirt. Look "
    "for something that covers the modules, or a lost parallel string.",
    ("current", "sky"): "The string gives less current than it used to under a clear sky. Unless "
    "smoke or dust has dimmed the sun for days, look for dirt or a lost parallel string.",
    ("outage", "no current"): "The string has voltage but gives no current in daylight. Look for "
    "an open connector, a blown fuse or a broken cable, and at the tracer's own leads.",
    ("outage", "no voltage"): "The string has no voltage in daylight. Unless it lies under deep "
    "snow, look for an open switch, fuse or connector, or a short circuit.",
    (
        "outage",
        "no current at the inverter",
    ): "The inverter sees the string's voltage, but draws no "
    "current from it in daylight. Look at the inverter's display and its DC switch.",
    ("outage", "no voltage at the inverter"): "The inverter sees no voltage from the string in "
    "daylight. Unless it lies under deep snow, look for an open switch, fuse or connector.",
    ("series_resistance", "at the inverter"): "The voltage sags more with the current than it did, "
    "so there is more resistance. Have connectors, cable joints and junction boxes checked soon; a "
    "bad contact gets hot.",
    ("voltage", "at the inverter"): "The string's voltage is low in any light. Look for a failed "
    "bypass diode, a covered part of a module or degraded modules.",
    (
        "power_loss",
        "at the inverter",
    ): "The string's voltage is low. It takes a whole day with weak "
    "and strong sun to tell a bad contact from lost cells or a new shadow.",
    ("shade", ""): "Shade now falls on the string at hours when it used to be clear. Look for a "
    "grown tree or something newly built.",
    ("shade", "dimmed"): "The string gives less current than it did, and how much depends on the "
    "sun's position. Look for new shade over all of it, or a tracker that is stuck.",
    ("thermistor", "broken"): "The module thermistor gives no usable temperature. Check its cable "
    "and plug.",
    ("thermistor", "stuck"): "The module thermistor is stuck at one reading. Check or replace it.",
    ("thermistor", "air"): "The ambient sensor contradicts the module thermistor, which Voc bears "
    "out. Check the ambient sensor.",
    ("thermistor", "came off"): "The module thermistor warms up too little in the sun, so it has "
    "probably come off or loose. Fix it to the back of the module again.",
    (
        "thermistor",
        "drifted",
    ): "Check that the module thermistor has not come loose, or replace it.",
    ("reference", ""): "The light sensor reads less than the string's own current says. Clean the "
    "reference cell. If the modules were just cleaned, record that instead.",
    ("reference", "dead"): "The light sensor reads nothing in daylight. Check its cable and plug.",
    ("reference", "stuck"): "The light sensor is stuck at one reading. Check or replace it.",
    ("reference", "erratic"): "The light sensor reads far too little at some hours. Look for shade "
    "on it, or a logger whose readings come late.",
    ("reference", "high"): "The light sensor reads too much. Have it calibrated or replaced.",
    ("description", ""): "The string has more voltage than the site file says, so it cannot be "
    "held to its datasheet or warranty. Check modules_in_series and the module.",
    ("description", "more cells"): "The string has gained voltage, as from an added module. If so, "
    "correct modules_in_series and record it with `sunsweep baseline --reason module`.",
}
_FIRE = (
    "This is a fire risk: a bad contact gets hot and can arc. Switch the string off at the "
    "inverter, and have an electrician check its connectors, cable joints and junction boxes now."
)
_HEAT = {
    True: "It gives off about {:.0f} W in full sun, and came so fast that it lies in one place.",
    False: "It gives off about {:.0f} W in full sun, which may be spread over cables and cells.",
}
_ACCEPT = (
    "It has been so since its first day here. If that is known and wanted, accept it with "
    "`sunsweep baseline --reason accepted`."
)
_WORTH_A_REMARK = 0.4  # of the loss
_WHOLE = 0.15  # of a substring


def capacitance_remark(explicable: float, loss: float) -> str:
    """Return a caveat where the cells' capacitance could explain a good part of a lack of fill."""
    if not explicable > _WORTH_A_REMARK * loss:
        return ""
    return (
        f"The cells' capacitance could explain up to {100 * explicable:.0f} points of the "
        "shortfall, if the sweep was fast. Give its capacitor or its duration, or sweep slowly."
    )


def message(fault: Fault, loss_percent: float | None, subject: Subject) -> str:
    """Return an alert's message: the loss, its cause and what to do."""
    text = account(fault, subject.module, subject.installation.modules_in_series, loss_percent)
    return f"{text} {_ACCEPT}" if fault.initial and fault.loss is not None else text


def account(
    fault: Fault, module: Module, modules_in_series: int | None, loss_percent: float | None = None
) -> str:
    """Return what is lost, why, and what to do."""
    lost = "All power is lost" if fault.intermittent else ""
    if fault.loss is not None:
        what = "energy has been lost since it began" if fault.cause == "shade" else "power is lost"
        lost = f"{loss_percent or percent(fault.loss):.1f}% of the {what}"
    if fault.intermittent:
        lost += f" {fault.remark or 'now and then'}; the fault comes and goes"
    advice = _ADVICE.get((fault.cause, fault.topic)) or _ADVICE[fault.cause, ""]
    if fault.fire_risk:
        advice = _FIRE
    elif fault.cause == "voltage" and fault.loss:
        advice = _missing_cells(fault, module, modules_in_series or 1) or advice
    of_the_heat = _HEAT[fault.concentrated or fault.fire_risk].format(fault.heat_watts or 0)
    parts = lost and f"{lost}.", advice, of_the_heat if fault.heat_watts else ""
    return " ".join(filter(None, (*parts, "" if fault.intermittent else fault.remark)))


def _missing_cells(fault: Fault, module: Module, modules: int) -> str:
    """Return words for a loss of voltage that is a whole number of modules or substrings."""
    share = -math.expm1(-(fault.loss or 0))
    # A datasheet's Voc is good to a percent or so, which in a long string is much of a substring.
    slack = 0.02 if fault.initial else 0.0
    gone = round(share * modules)
    if 0 < gone < modules and abs(share - gone / modules) < max(slack, _WHOLE / 3 / modules):
        cause = "a module is bridged, or all its bypass diodes are shorted"
        if fault.initial:
            cause = "first check their number in the site file or options. If it is right, " + cause
        left = counted(modules - gone, "module")
        return f"The voltage fits {left}, not {modules}: {cause}."
    total = module.substrings or 0
    count = round(share * total)
    if count and abs(share * total - count) < max(_WHOLE, slack * total):
        return (
            f"The voltage of {counted(count, 'substring')} is missing, which points to a "
            "shorted bypass diode. A thermal camera shows the warm junction box."
        )
    return ""
