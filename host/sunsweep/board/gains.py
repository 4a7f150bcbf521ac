"""Calibrating a tracer's voltage and current gains against a multimeter."""

import re
from pathlib import Path
from typing import Literal

import tomlkit

from sunsweep.board.deploy import STOP_WATCHDOG, mpremote
from sunsweep.config.site_edit import as_spelled
from sunsweep.errors import InputError

Quantity = Literal["voltage", "current"]
SPAN_KEYS = {"voltage": "voltage_span_mv", "current": "current_span_ma"}
_LARGEST_CORRECTION = 0.1
_LEAST_SHARE_OF_SPAN = 0.1
_BY_CONTACTORS = {
    "voltage": "Connect it as string 1. Set it near the string's Voc, with the meter across it.",
    "current": "Set its limit near the string's Isc, with the meter in series. It will be shorted.",
}
_INLINE = {
    "voltage": "Connect it as the module. Set it near the module's Voc, with the meter across it.",
    "current": "Move it to J3, plus on pin 1, with the meter in series. Limit it near the Isc.",
}
_REFERENCE = {
    "voltage": _INLINE["voltage"],
    "current": "Move its plus to the pad CAL, with the meter in series. Limit it to 4 to 10 A.",
}


def instruction(front_end: str, quantity: Quantity) -> str:
    """Return what to connect on the bench, to calibrate that quantity."""
    return {"inline": _INLINE, "reference": _REFERENCE}.get(front_end, _BY_CONTACTORS)[quantity]


def script_for(quantity: Quantity) -> str:
    """Return the code that makes the board read the bench supply."""
    return STOP_WATCHDOG + f"from tracer import bench\nbench.report({quantity == 'current'})"


def read_share(port: str, quantity: Quantity) -> float:
    """Return the share of the ADC's range that the bench supply on string 1 reads as."""
    return share_in(mpremote(port, "exec", script_for(quantity)))


def share_in(output: str) -> float:
    """Return the share of the ADC's range that the board has printed."""
    answer = re.search(r"(share|refused) (.*)", output)
    if answer is None or answer[1] == "refused":
        raise InputError(
            f"the tracer would not measure: {answer[2].strip() if answer else 'no answer'}"
        )
    return int(answer[2]) / 1e6


def corrected_span(span: int, share: float, meter: float) -> int:
    """Return the span (mV or mA) at which that share reads as the meter's V or A."""
    if share < _LEAST_SHARE_OF_SPAN:
        raise InputError("the reading is below a tenth of the range; turn the supply up")
    corrected = 1000 * meter / share
    if not abs(corrected / span - 1) <= _LARGEST_CORRECTION:
        raise InputError(
            f"the tracer reads {span * share / 1000:.4g} and the meter "
            f"{meter:g}; that is more than "
            "tolerances explain, so check the wiring and the unit"
        )
    return round(corrected)


def save_spans(path: Path, spans: dict[str, int]) -> None:
    """Rewrite those lines of the settings file, and leave the others as they are."""
    document = tomlkit.parse(path.read_text(encoding="utf-8-sig"))
    for key, value in spans.items():
        document[as_spelled(document, key)] = value
    path.write_text(tomlkit.dumps(document), encoding="utf-8")
