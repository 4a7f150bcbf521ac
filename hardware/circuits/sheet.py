"""A schematic's sheet in SKiDL, and its rule check. It needs KiCad 6's symbols."""

import os
import re
import sys
from typing import Any

import skidl
from skidl.logger import erc_logger

from circuits.kinds import Kind

_DEBIANS_SYMBOLS = "/usr/share/kicad/symbols"
_TYPES = skidl.Pin.types
PICO_PINS = (
    "GP0 GP1 GND GP2 GP3 GP4 GP5 GND GP6 GP7 GP8 GP9 GND GP10 GP11 GP12 GP13 GND GP14 GP15 GP16 "
    "GP17 GND GP18 GP19 GP20 GP21 GND GP22 RUN GP26 GP27 GND GP28 ADC_VREF 3V3 3V3_EN GND VSYS VBUS"
)
# KiCad 6 has no symbols for these.
_OWN_SYMBOLS = {
    "Pico": PICO_PINS,
    "TPSI3050": "EN PXFR VDDP VSSP VSSS VDDM VDDH VDRV",
    "TC4427": "NC INA GND INB OUTB VDD OUTA NC",
}
_PIN_TYPES = dict.fromkeys(("GND", "VSYS", "VDDP", "VSSP", "VDD"), _TYPES.PWRIN) | {
    "3V3": _TYPES.PWROUT,
    "EN": _TYPES.INPUT,
    "VDRV": _TYPES.OUTPUT,
}
UNUSED = "unused"


class Sheet:
    """A schematic that is being drawn.

    Parts are placed with the names of the nets at their pins.
    """

    def __init__(self) -> None:
        skidl.set_default_tool(skidl.KICAD6)
        skidl.lib_search_paths[skidl.KICAD6] = [os.getenv("KICAD6_SYMBOL_DIR", _DEBIANS_SYMBOLS)]
        skidl.empty_footprint_handler = lambda _: None  # they are the layout's to choose
        self.circuit = skidl.Circuit()
        self._nets = {UNUSED: self.circuit.NC}
        self._counts = {"R": 9, "C": 9}

    def net(self, name: str) -> Any:
        """Return the net of that name, which is made if it is new."""
        if name not in self._nets:
            self._nets[name] = skidl.Net(name, circuit=self.circuit)
        return self._nets[name]

    def place(self, reference: str, kind: Kind, nets: dict[str, str]) -> None:
        """Add a part, and connect its pins.

        `nets` are by pin number or name. A bare letter as the reference is numbered from 10.
        """
        if reference in self._counts:
            self._counts[reference] += 1
            reference += str(self._counts[reference])
        part = self._part(kind, reference)
        part.value, part.tag = kind.value, reference
        part.fields = {"Maker": kind.maker, "MPN": kind.number, "Model": kind.model}
        part.fields |= {"Ratings": kind.ratings, "Source": kind.source}
        if kind.footprint:
            part.fields |= {"Land": kind.footprint, "Dollars": f"{kind.dollars:.2f}"}
            part.footprint = kind.footprint
        for pin in part.pins:
            if name := nets.get(str(pin.num)) or nets.get(pin.name):
                self.net(name).connect(pin)

    def between(self, first: str, second: str, kind: Kind, reference: str = "") -> None:
        """Pin 1 and pin 2; of a diode, cathode and anode."""
        letter = "R" if kind.model.startswith("R ") else "C"
        self.place(reference or letter, kind, {"1": first, "2": second})

    def _part(self, kind: Kind, reference: str) -> Any:
        if kind.symbol not in _OWN_SYMBOLS:
            return skidl.Part(*kind.symbol.split(":"), ref=reference, circuit=self.circuit)
        pins = [
            skidl.Pin(num=str(number), name=name, func=_PIN_TYPES.get(name, _TYPES.PASSIVE))
            for number, name in enumerate(_OWN_SYMBOLS[kind.symbol].split(), 1)
        ]
        own = {"name": kind.symbol, "ref_prefix": "U", "ref": reference, "pins": pins}
        return skidl.Part(tool=skidl.SKIDL, circuit=self.circuit, **own)


def checked_netlist(sheet: Sheet, name: str) -> str:
    """Return the sheet's KiCad netlist. Exits if the rule check has anything to say."""
    sheet.circuit.ERC()
    if erc_logger.error.count or erc_logger.warning.count:
        sys.exit("the rule check has failed")
    text = str(sheet.circuit.generate_netlist(file_=name, do_backup=False, track_src=False))
    text = re.sub(r"\s*\n {5,}", " ", text)  # a line for each part and net
    # Without the day and the place of its making, it is the same each time.
    return re.sub(r'\((date|source) "[^"]*"\)', r'(\1 "")', text) + "\n"
