"""Draws the circuits in docs/: python hardware/drawings.py"""

from pathlib import Path
from typing import Any

import schemdraw
from schemdraw import elements as e

_SENSE = "#1f6fb2"


def tap(drawing: Any, at: tuple[float, float], text: str) -> None:
    """Draw a divider and an amplifier that lead to an ADC input."""
    drawing.add(e.Dot().at(at))
    drawing.add(e.Line().at(at).up(1.1).color(_SENSE))
    drawing.add(e.Dot(open=True).color(_SENSE).label(text, loc="top"))


def contactors(d: Any) -> None:
    """Draw the power path of the contactor front ends."""
    top, bottom = 0.0, -5.0
    d.add(e.Solar().at((0, bottom)).to((0, top)).label("string", loc="top"))
    d.add(e.Line().at((0, top)).to((3, top)))
    tap(d, (1, top), "string V\nmux 5–7")
    d.add(e.Dot().at((3, top)))
    d.add(
        e.Switch(nc=True)
        .at((3, top))
        .to((3, -2.5))
        .label("K1 isolate\nGP2\naux. GP3", loc="bottom")
    )
    d.add(e.Diode().at((3, -2.5)).to((3, -3.75)).label("D2", loc="top"))
    d.add(e.RBox().at((3, -3.75)).to((3, bottom)).label("inverter", loc="bottom"))
    d.add(e.Fuse().at((3, top)).to((5.5, top)).label("F1"))
    d.add(e.Switch().at((5.5, top)).to((8.5, top)).label("K2 select\nGP4"))
    tap(d, (8.5, top), "bus V\nGP26")
    d.add(e.Diode().at((8.5, top)).to((11, top)).label("D1", loc="bottom"))
    d.add(e.Switch().at((11, top)).to((13, top)).label("Q1 sweep\nGP11"))
    d.add(e.Line().at((13, top)).to((22, top)))
    tap(d, (14.5, top), "capacitor V\nmux 0")
    d.add(e.Capacitor().at((13, top)).to((13, bottom)).label("C1", loc="bottom"))
    for x, switch, resistor in (
        (16, "Q2 short\nGP12", "R2"),
        (19, "Q3 bleed\nGP13", "R3\nNTC: mux 4"),
    ):
        d.add(e.Resistor().at((x, top)).to((x, -2.5)).label(resistor, loc="bottom"))
        d.add(e.Switch().at((x, -2.5)).to((x, bottom)).label(switch, loc="bottom"))
    d.add(e.Resistor().at((22, top)).to((22, bottom)).label("R4\nsafety", loc="bottom"))
    d.add(e.Line().at((22, bottom)).to((13, bottom)))
    d.add(
        e.Resistor()
        .at((8.5, bottom))
        .to((13, bottom))
        .label("R1 shunt", loc="top")
        .label("current: GP27", loc="bottom", color=_SENSE)
    )
    d.add(e.Switch().at((5.5, bottom)).to((8.5, bottom)).label("K2, second pole", loc="bottom"))
    d.add(e.Line().at((5.5, bottom)).to((0, bottom)))
    for x in (13, 16, 19):
        d.add(e.Dot().at((x, top)))
    for x in (3, 13, 16, 19):
        d.add(e.Dot().at((x, bottom)))


def signal_chains(d: Any) -> None:
    """Draw the way from each sensor to the ADC."""
    level = -9.5
    d.add(e.Dot(open=True).at((0, level)).label("each V", loc="left"))
    d.add(e.Resistor().at((0, level)).to((3, level)).label("R5"))
    d.add(e.Dot().at((3, level)))
    d.add(e.Resistor().at((3, level)).to((3, level - 2.5)).label("R6", loc="bottom"))
    d.add(e.Ground().at((3, level - 2.5)))
    d.add(
        e.RBox()
        .at((3, level))
        .to((8, level))
        .label("U1: buffer, or isolated amplifier;\nzero at 1/16 of the range")
    )
    d.add(e.Dot(open=True).at((8, level)).label("ADC", loc="right"))
    d.add(
        e.Dot(open=True)
        .at((11.5, level))
        .label("ADC_VREF, held at 3.0 V", loc="top", ofst=(0, 0.6))
    )
    d.add(e.Resistor().at((11.5, level)).to((14.5, level)).label("10 kΩ"))
    d.add(e.Dot().at((14.5, level)))
    d.add(e.Thermistor().at((14.5, level)).to((14.5, level - 2.5)).label("NTC", loc="bottom"))
    d.add(e.Ground().at((14.5, level - 2.5)))
    d.add(
        e.RBox()
        .at((14.5, level))
        .to((20, level))
        .label("U3: 74HC4051, inputs 1, 2, 4;\naddress GP20–22")
    )
    d.add(e.Dot(open=True).at((20, level)).label("GP28", loc="right"))


def inline(d: Any) -> None:
    """Draw the power path of the inline front end."""
    top, bottom = 0.0, -9.0

    def down(part: Any, x: float, start: float, end: float, text: str) -> None:
        d.add(part.at((x, start)).to((x, end)).label(text, loc="bottom"))

    d.add(e.Solar().at((0, bottom)).to((0, top)).label("module", loc="top"))
    d.add(e.Line().at((0, top)).to((23, top)))
    tap(d, (1.5, top), "voltage\nGP26")
    down(e.Switch(nc=True), 3, top, -3, "Q6")
    down(e.RBox(), 3, -3, bottom, "C2 and\nconverters")
    down(e.Resistor(), 8, top, -1.8, "F1, R2")
    down(e.Diode(), 8, -1.8, -3, "D1")
    down(e.Switch(), 8, -3, -5.8, "Q2 short\nGP12")
    d.add(e.Diode().at((8, -3)).to((11.5, -3)).label("D2"))
    down(e.Capacitor(), 11.5, -3, -5.8, "C1")
    down(e.Resistor(), 13.5, -3, -5.8, "R3")
    d.add(e.Line().at((11.5, -3)).to((13.5, -3)))
    d.add(e.Line().at((8, -5.8)).to((13.5, -5.8)))
    down(e.Switch(), 8, -5.8, -7.4, "Q1 sweep, GP11")
    down(e.Resistor(), 8, -7.4, bottom, "R1 shunt, GP27")
    d.add(e.Line().at((0, bottom)).to((13, bottom)))
    d.add(
        e.Switch(nc=True)
        .at((13, bottom))
        .to((19, bottom))
        .label("Q4, Q5 isolate, GP2", loc="bottom")
    )
    d.add(e.Diode().at((19, bottom)).to((19, top)).label("D3 bypass", loc="top"))
    d.add(e.Line().at((19, bottom)).to((23, bottom)))
    down(e.RBox(), 23, top, bottom, "the rest of\nthe string, or a\nmicro-inverter")
    joints = [(x, y) for x in (3, 8, 19) for y in (top, bottom)]
    for joint in joints + [(x, y) for x in (8, 11.5) for y in (-3, -5.8)]:
        d.add(e.Dot().at(joint))


def reference(d: Any) -> None:
    """Draw the power path of the reference tracer."""
    top, sources, bottom = 0.0, -7.0, -9.0

    def down(part: Any, x: float, start: float, end: float, text: str) -> None:
        d.add(part.at((x, start)).to((x, end)).label(text, loc="bottom"))

    d.add(e.Solar().at((0, bottom)).to((0, top)).label("module", loc="top"))
    d.add(e.Line().at((0, top)).to((12, top)))
    tap(d, (1.8, top), "voltage\nGP26")
    for x, k, farads, pin in ((4, 2, "3.3 mF", 12), (12, 1, "22 mF", 11)):
        down(e.Diode(), x, top, -2, f"D{k}")
        down(e.Capacitor(), x, -2, -4.8, f"C{k}\n{farads}")
        down(e.Resistor(), x + 3.2, -2, -4.8, f"R{k}")
        down(e.Switch(), x, -4.8, sources, f"Q{k}, GP{pin}")
        for y in (-2, -4.8):
            d.add(e.Line().at((x, y)).to((x + 3.2, y)))
            d.add(e.Dot().at((x, y)))
    d.add(e.Line().at((4, sources)).to((12, sources)))
    down(e.Resistor(), 4, sources, bottom, "R3 shunt, GP27 and GP28")
    d.add(e.Switch(nc=True).at((15.2, -2)).to((20, -2)).label("Q3, Q4, GP13"))
    down(e.RBox(), 20, -2, bottom, "C3 and\nregulator")
    d.add(e.Line().at((0, bottom)).to((20, bottom)))
    for joint in ((4, top), (4, sources), (4, bottom), (15.2, -2)):
        d.add(e.Dot().at(joint))


if __name__ == "__main__":
    for parts in ((contactors, signal_chains), (inline,), (reference,)):
        drawing: Any = schemdraw.Drawing(canvas="svg", show=False)
        drawing.config(fontsize=11, bgcolor="white", margin=0.5)
        for part in parts:
            part(drawing)
        drawing.save(str(Path(__file__).parents[1] / "docs" / f"{parts[0].__name__}.svg"))
