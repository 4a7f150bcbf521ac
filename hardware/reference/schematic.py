"""The schematic, in SKiDL. GND is the module's minus."""

import skidl

from circuits.sheet import PICO_PINS, UNUSED, Sheet
from reference import catalogue as parts
from reference.catalogue import precise


def draw() -> Sheet:
    """Return the whole schematic."""
    sheet = Sheet()
    for section in (_power_path, _supply, _sensing, _controller):
        section(sheet)
    for rail in ("GND", "HOLD", "VSYS"):  # fed through passive parts
        sheet.net(rail).drive = skidl.POWER
    return sheet


def _power_path(s: Sheet) -> None:
    """Draw the two capacitors, each with its switch.

    A closed switch only charges its capacitor, so no state of them shorts the module.

    Each branch has its own diode: against reversed leads, and so that neither empties the other.
    """
    s.between("PLUS", "GND", parts.MODULE_TERMINALS, "J1")
    for k, name, capacitor, bleed in (
        (1, "LARGE", parts.LARGE_CAPACITOR, parts.LARGE_BLEED),
        (2, "SMALL", parts.SMALL_CAPACITOR, parts.SMALL_BLEED),
    ):
        top, drain = name + "_TOP", name + "_DRAIN"
        s.place(f"D{k}", parts.POWER_DIODE, {"A": "PLUS", "K": top})
        s.between(top, drain, capacitor, f"C{k}")
        s.between(top, drain, bleed, f"R{k}")
        s.place(f"Q{k}", parts.SWITCH, {"D": drain, "S": "SOURCES", "G": name + "_GATE"})
    s.place("R3", parts.SHUNT, {"1": "GND", "2": "SENSE_LOW", "3": "SENSE_HIGH", "4": "SOURCES"})
    s.place("TP1", parts.BENCH_PAD, {"1": "SOURCES"})
    gates = {"INA": "LARGE", "OUTA": "LARGE_GATE", "INB": "SMALL", "OUTB": "SMALL_GATE"}
    s.place("U1", parts.DRIVER, gates | {"VDD": "VSYS", "GND": "GND", "NC": UNUSED})


def _supply(s: Sheet) -> None:
    """Q3 holds the regulator's input below 56 V. Q4 cuts it off for a sweep; C3 bridges that."""
    s.between("LARGE_TOP", "FEED", parts.INRUSH, "R4")
    s.place("Q3", parts.FOLLOWER, {"D": "FEED", "S": "CLAMPED", "G": "CLAMP"})
    s.between("LARGE_TOP", "CLAMP", parts.PULL_UP, "R5")
    s.between("CLAMP", "GND", parts.CLAMP, "D3")
    s.between("CLAMP", "CLAMPED", parts.GATE_CLAMP, "D4")
    s.place("Q4", parts.SMALL_MOSFET, {"D": "CLAMP", "S": "GND", "G": "SUPPLY_OFF"})
    s.between("HOLD", "CLAMPED", parts.DIODE, "D5")
    s.between("HOLD", "GND", parts.SMALL_CAPACITOR, "C3")
    s.place("U2", parts.REGULATOR, {"1": "HOLD", "2": "GND", "3": "FIVE_VOLTS"})
    s.between("VSYS", "FIVE_VOLTS", parts.SCHOTTKY, "D6")  # the Pico has the same from USB
    s.between("VSYS", "GND", parts.DECOUPLING, "C4")
    s.between("RAIL", "GND", parts.DECOUPLING, "C5")


def _sensing(s: Sheet) -> None:
    """Voltage and current stand on a pedestal, just above the RP2040's first wide code."""
    s.place("U3", parts.REFERENCE, {"2": "VSYS", "4": "GND", "6": "VREF", "3": UNUSED, "5": UNUSED})
    s.between("VREF", "PEDESTAL_TAP", precise(64_900), "R6")
    s.between("PEDESTAL_TAP", "GND", precise(10_000), "R7")
    s.between("PLUS", "VOLTAGE_TAP", parts.DIVIDER_TOP, "R8")
    s.between("VOLTAGE_TAP", "PEDESTAL", precise(20_000), "R9")
    s.between("FINE_CURRENT", "FINE_TAP", precise(100_000), "R10")
    s.between("FINE_CURRENT", "FINE_TAP", parts.FILTER, "C6")
    s.between("FINE_TAP", "PEDESTAL", precise(10_000), "R11")
    stages = {
        ("3", "2", "1"): ("CURRENT", "FINE_TAP", "FINE_CURRENT"),
        ("5", "6", "7"): ("VOLTAGE_TAP", "VOLTAGE", "VOLTAGE"),
        ("10", "9", "8"): ("PEDESTAL_TAP", "PEDESTAL", "PEDESTAL"),
        ("12", "13", "14"): ("PEDESTAL", "SPARE", "SPARE"),
    }
    pins = {pin: net for each, nets in stages.items() for pin, net in zip(each, nets, strict=True)}
    s.place("U4", parts.AMPLIFIERS, pins | {"4": "RAIL", "11": "GND"})
    shunt = {"8": "SENSE_HIGH", "1": "SENSE_LOW", "5": "CURRENT", "3": "PEDESTAL", "7": "PEDESTAL"}
    s.place("U5", parts.CURRENT_AMPLIFIER, shunt | {"6": "RAIL", "2": "GND", "4": "GND"})
    for k, net in ((1, "MODULE_NTC"), (2, "AMBIENT_NTC")):
        s.between("VREF", net, precise(10_000), f"R{11 + k}")
        s.between(net, "GND", parts.THERMISTOR, f"TH{k}")
    sensors = {"1": "MODULE_NTC", "3": "AMBIENT_NTC", "5": "LIGHT"}
    s.place("J2", parts.SENSOR_TERMINALS, sensors | dict.fromkeys("246", "GND"))
    inputs = {"13": "FINE_CURRENT", "14": "MODULE_NTC", "15": "AMBIENT_NTC", "12": "LIGHT"}
    inputs |= {"1": "PEDESTAL", "3": "SLOW", "11": "A0", "10": "A1", "9": "A2", "16": "RAIL"}
    s.place("U6", parts.MULTIPLEXER, inputs | dict.fromkeys("245678", "GND"))


def _controller(s: Sheet) -> None:
    """Draw the Pico.

    In a reset the pads' own pull-downs open both switches, and let the supply run.
    """
    used = {"GP11": "LARGE", "GP12": "SMALL", "GP13": "SUPPLY_OFF"}
    used |= {"GP20": "A0", "GP21": "A1", "GP22": "A2"}
    used |= {"GP26": "VOLTAGE", "GP27": "CURRENT", "GP28": "SLOW", "ADC_VREF": "VREF"}
    used |= {"3V3": "RAIL", "VSYS": "VSYS", "GND": "GND"}
    s.place("A1", parts.PICO, dict.fromkeys(PICO_PINS.split(), UNUSED) | used)
