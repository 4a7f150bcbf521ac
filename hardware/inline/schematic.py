"""The schematic, in SKiDL."""

import skidl

from circuits.sheet import PICO_PINS, UNUSED, Sheet
from inline import catalogue as parts
from inline.catalogue import ceramic, precise, resistor


def draw() -> Sheet:
    """Return the whole schematic."""
    sheet = Sheet()
    for section in (_main_path, _sweep_branch, _supply, _interlock, _sensing, _controller):
        section(sheet)
    for rail in ("GND", "HOLD", "LOGIC", "VSYS"):  # fed through passive parts
        sheet.net(rail).drive = skidl.POWER
    return sheet


def _main_path(s: Sheet) -> None:
    """GND is the module's minus. Its plus goes straight through."""
    s.between("PLUS", "GND", parts.LEADS, "J1")
    s.between("PLUS", "OUT", parts.LEADS, "J2")
    # Q4 stops the module's current, Q5 that of a micro-inverter's capacitor.
    s.place("Q4", parts.POWER_MOSFET, {"D": "OUT", "S": "COMMON", "G": "Q4_GATE"})
    s.place("Q5", parts.POWER_MOSFET, {"D": "GND", "S": "COMMON", "G": "Q5_GATE"})
    _driver(s, "U4", "FEED", "COMMON", "Q4", "Q5")
    s.place("D3", parts.POWER_DIODE, {"A": "OUT", "K": "PLUS"})
    for side, suppressor in (("GND", "D4"), ("OUT", "D5")):
        s.between("PLUS", side, parts.SUPPRESSOR, suppressor)
        s.between("PLUS", f"SNUB_{side}", parts.FILM_CAPACITOR)  # for the cables' inductance
        s.between(f"SNUB_{side}", side, resistor(2.2))


def _sweep_branch(s: Sheet) -> None:
    """Draw the capacitor and the switches that sweep and short.

    No one switch can short the module, and C1 lies behind two diodes.
    """
    s.between("PLUS", "FUSED", parts.SWEEP_FUSE, "F1")
    s.between("FUSED", "LIMITED", parts.LIMITER, "R2")
    s.place("D1", parts.POWER_DIODE, {"A": "LIMITED", "K": "TOP"})
    s.place("D2", parts.POWER_DIODE, {"A": "TOP", "K": "STORED"})
    s.between("STORED", "BOTTOM", parts.SWEEP_CAPACITOR, "C1")
    s.between("STORED", "BOTTOM", parts.BLEEDER, "R3")
    s.place("Q2", parts.POWER_MOSFET, {"D": "TOP", "S": "BOTTOM", "G": "Q2_GATE"})
    s.place("Q1", parts.POWER_MOSFET, {"D": "BOTTOM", "S": "SHUNT", "G": "Q1_GATE"})
    s.place("R1", parts.SHUNT, {"1": "SHUNT", "2": "SENSE_HIGH", "3": "SENSE_LOW", "4": "GND"})
    s.between("SHUNT", "GND", parts.BENCH_TERMINALS, "J3")
    _driver(s, "U5", "SWEEP_ON", "SHUNT", "Q1")
    _driver(s, "U6", "SHORT_ON", "BOTTOM", "Q2")


def _driver(s: Sheet, reference: str, enable: str, source: str, *transistors: str) -> None:
    """Draw an isolated gate driver.

    It locks out on undervoltage, so a transistor is never half on.
    """
    own = {pin: f"{reference}_{pin}" for pin in ("PXFR", "VDDM", "VDDH", "VDRV")}
    nets = {"EN": enable, "VDDP": "LOGIC", "VSSP": "GND", "VSSS": source}
    s.place(reference, parts.DRIVER, own | nets)
    s.between(own["PXFR"], "GND", resistor(7320))
    s.between("LOGIC", "GND", ceramic(1e-6))
    s.between(own["VDDH"], own["VDDM"], ceramic(1e-6))
    s.between(own["VDDM"], source, ceramic(1e-6))
    for transistor in transistors:
        s.between(own["VDRV"], f"{transistor}_GATE", resistor(22))


def _supply(s: Sheet) -> None:
    """Q6 opens while the module is away, so that the shunt sees all of its current."""
    s.between("PLUS", "SUPPLY_FUSED", parts.SUPPLY_FUSE, "F2")
    s.between("SUPPLY_FUSED", "SUPPLY_LIMITED", parts.INRUSH_RESISTOR, "R4")
    s.between("SUPPLY", "SUPPLY_LIMITED", parts.RECTIFIER, "D6")
    s.place("Q6", parts.SUPPLY_MOSFET, {"S": "SUPPLY", "D": "HOLD", "G": "Q6_GATE"})
    s.between("SUPPLY", "Q6_GATE", parts.ZENER, "D7")
    s.between("Q6_GATE", "GND", resistor(330e3))
    s.place("U7", parts.OPTOCOUPLER, {"1": "LED", "2": "GND", "3": "Q6_GATE", "4": "SUPPLY"})
    s.between("AWAY", "LED", resistor(1000))
    s.between("HOLD", "GND", parts.HOLD_UP_CAPACITOR, "C2")
    # The isolator has a converter of its own, which starts sooner and outlasts the controller.
    _converter(s, 8, "LOGIC", feedback_ohm=316e3, start_ohm=402e3)
    _converter(s, 9, "FIVE_VOLTS", feedback_ohm=523e3, start_ohm=562e3)
    s.between("VSYS", "FIVE_VOLTS", parts.SCHOTTKY, "D10")


def _converter(s: Sheet, number: int, rail: str, feedback_ohm: float, start_ohm: float) -> None:
    own = {pin: f"U{number}_{pin}" for pin in ("SW", "VFB", "RUN", "ANODE")}
    nets = dict.fromkeys(("GND", "VPRG1", "VPRG2", "OVLO"), "GND") | {"VIN": "HOLD"}
    s.place(
        f"U{number}", parts.CONVERTER, own | nets | dict.fromkeys(("SS", "ISET", "FBO"), UNUSED)
    )
    s.between(own["SW"], own["ANODE"], parts.FAST_DIODE, f"D{number}")
    s.between(own["SW"], rail, parts.INDUCTOR, f"L{number - 7}")
    s.between("HOLD", "GND", parts.FILM_CAPACITOR)
    s.between(rail, "GND", ceramic(22e-6))
    for top, middle, ohms in ((rail, own["VFB"], feedback_ohm), ("HOLD", own["RUN"], start_ohm)):
        s.between(top, middle, resistor(ohms))
        s.between(middle, "GND", resistor(100e3))
    s.between(own["RUN"], "GND", parts.SMALL_ZENER, f"D{number + 3}")


def _interlock(s: Sheet) -> None:
    """AWAY lasts for R5·C3 at the most, and LATE follows it.

    The isolator opens with the first of them and closes with the last. Q1 and Q2 need both.
    """
    power = {"VCC": "LOGIC", "GND": "GND"}
    timer = {"1": "GND", "B": "LOGIC", "CLR": "ISOLATE", "Q": "AWAY", "6": "GND", "7": "TIMER"}
    s.place("U10", parts.MONOSTABLE, power | timer)
    s.between("LOGIC", "TIMER", resistor(249e3), "R5")
    s.between("TIMER", "GND", parts.FILM_CAPACITOR, "C3")
    s.between("AWAY", "DELAY", resistor(10e3))
    s.between("DELAY", "GND", ceramic(22e-9))
    s.place("U11", parts.SCHMITT, power | {"2": "DELAY", "4": "LATE"})
    s.place("U12", parts.NOR, power | {"1": "AWAY", "2": "LATE", "4": "FEED"})
    for gate, pin in (("U13", "SWEEP"), ("U14", "SHORT")):
        s.place(gate, parts.AND, power | {"1": pin, "3": "AWAY", "6": "LATE", "4": f"{pin}_ON"})
    for pin in ("ISOLATE", "SWEEP", "SHORT"):
        s.between(pin, "GND", resistor(4700))
    for _ in range(5):
        s.between("LOGIC", "GND", ceramic(100e-9))


def _sensing(s: Sheet) -> None:
    """Voltage and current go through like amplifiers, so that they are delayed alike."""
    unused = dict.fromkeys(("Temp", "Trim/NR"), UNUSED)
    s.place("U1", parts.REFERENCE, {"Vin": "VSYS", "GND": "GND", "Vout": "VREF"} | unused)
    s.between("VSYS", "GND", ceramic(1e-6))
    s.between("VREF", "GND", ceramic(1e-6))
    s.between("VREF", "TAP", precise(64.9e3))
    s.between("TAP", "GND", precise(10e3))
    amplifiers = (
        ("TAP", "PEDESTAL", "PEDESTAL"),
        ("VOLTAGE_PLUS", "VOLTAGE_MINUS", "VOLTAGE"),
        ("CURRENT_PLUS", "CURRENT_MINUS", "CURRENT"),
        ("SELECTED", "SLOW", "SLOW"),
    )
    pins = parts.AMPLIFIERS.model.split()[3:]
    nets = dict(zip(pins, (net for each in amplifiers for net in each), strict=True))
    s.place("U2", parts.AMPLIFIERS, nets | {"V+": "3V3", "V-": "GND"})
    s.between("3V3", "GND", ceramic(100e-9))
    _megohm(s, "PLUS", "VOLTAGE_PLUS")
    _megohm(s, "GND", "VOLTAGE_MINUS")
    s.between("SENSE_HIGH", "CURRENT_PLUS", precise(1000))
    s.between("SENSE_LOW", "CURRENT_MINUS", precise(1000))
    for channel in ("VOLTAGE", "CURRENT"):
        for kind in (precise(24.9e3), ceramic(100e-12)):
            s.between(f"{channel}_PLUS", "PEDESTAL", kind)
            s.between(f"{channel}_MINUS", channel, kind)
    _slow_inputs(s)


def _slow_inputs(s: Sheet) -> None:
    inputs = ("SWITCH", "MODULE_NTC", "AMBIENT_NTC", "GND", "PEDESTAL", "ISOLATOR", "GND", "GND")
    nets = {f"A{k}": net for k, net in enumerate(inputs)} | {f"S{k}": f"S{k}" for k in range(3)}
    nets |= {"A": "SELECTED", "VCC": "3V3", "6": "GND", "VEE": "GND", "GND": "GND"}
    s.place("U3", parts.MULTIPLEXER, nets)
    s.between("3V3", "GND", ceramic(100e-9))
    _megohm(s, "BOTTOM", "SWITCH")
    _megohm(s, "OUT", "ISOLATOR")
    for top, bottom in (("SWITCH", "GND"), ("ISOLATOR", "GND"), ("VREF", "ISOLATOR")):
        s.between(top, bottom, precise(24.9e3))
    for number, net in enumerate(inputs[1:3], 1):
        s.between("VREF", net, precise(10e3))
        s.between(net, "GND", parts.THERMISTOR, f"TH{number}")
        s.between(net, "GND", ceramic(100e-9))


def _megohm(s: Sheet, top: str, bottom: str) -> None:
    """Draw 1 MΩ as two resistors in series, which share the voltage."""
    s.between(top, f"{bottom}_HALF", precise(499e3))
    s.between(f"{bottom}_HALF", bottom, precise(499e3))


def _controller(s: Sheet) -> None:
    nets = {"GP2": "ISOLATE", "GP11": "SWEEP", "GP12": "SHORT", "ADC_VREF": "VREF"}
    nets |= {"GP20": "S0", "GP21": "S1", "GP22": "S2"}
    nets |= {"GP26": "VOLTAGE", "GP27": "CURRENT", "GP28": "SLOW"}
    nets |= {rail: rail for rail in ("GND", "VSYS", "3V3")}
    s.place("A1", parts.PICO, dict.fromkeys(PICO_PINS.split(), UNUSED) | nets)
