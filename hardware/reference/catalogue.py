"""The parts that the schematic is made of. Prices are estimates for one piece."""

from circuits.kinds import Kind

_TI, _SOIC = "Texas Instruments", "Package_SO:SOIC-{}_3.9x{}mm_P1.27mm"
_SOIC_8, _SOIC_14, _SOIC_16 = (_SOIC.format(*size) for size in ((8, 4.9), (14, 8.7), (16, 9.9)))
_TO_220 = "Package_TO_SOT_THT:TO-220-3_Vertical"
_DO_41 = "Diode_THT:D_DO-41_SOD81_P10.16mm_Horizontal"
_TERMINALS = "TerminalBlock_Phoenix:TerminalBlock_Phoenix_MKDS-"
_CHIP_RESISTOR = "Resistor_SMD:R_0805_2012Metric_Pad1.20x1.40mm_HandSolder"
# For those that see the leads' kick when a switch opens.
_LONG_RESISTOR = "Resistor_SMD:R_1206_3216Metric_Pad1.30x1.75mm_HandSolder"
_LONG_RATINGS = "V 200?, Wpeak 0.25?"


def _part(
    symbol: str,
    maker: str,
    number: str,
    model: str,
    ratings: str,
    footprint: str,
    dollars: float,
    value: str = "",
    source: str = "",
) -> Kind:
    return Kind(symbol, value or number, maker, number, model, ratings, source, footprint, dollars)


def precise(ohms: float) -> Kind:
    """Return a resistor of 0.1% and 10 ppm/K."""
    number = f"TNPW0805{f'{ohms / 1e3:#.3g}'.replace('.', 'K')}BYEA"
    ratings, source = "V 150, Wpeak 0.125", "Vishay TNPW e3 datasheet"
    return _part(
        "Device:R", "Vishay", number, "R 1 2", ratings, _CHIP_RESISTOR, 0.6, f"{ohms:g}", source
    )


def _ceramic(farads: float, code: str) -> Kind:
    footprint = "Capacitor_SMD:C_0805_2012Metric_Pad1.18x1.45mm_HandSolder"
    number = f"C0805C{code}ACTU"
    return _part("Device:C", "KEMET", number, "C 1 2", "V 50?", footprint, 0.1, f"{farads:g}")


def _electrolytic(farads: float, number: str, size: str, dollars: float) -> Kind:
    model, footprint = "electrolytic 1 2", "Capacitor_THT:CP_Radial_" + size
    return _part(
        "Device:C_Polarized", "Nichicon", number, model, "V 63?", footprint, dollars, f"{farads:g}"
    )


def _power_resistor(ohms: float, number: str, ratings: str, size: str, dollars: float) -> Kind:
    footprint = "Resistor_THT:R_Axial_" + size
    return _part("Device:R", "Vishay", number, "R 1 2", ratings, footprint, dollars, f"{ohms:g}")


def _zener(volts: float, number: str) -> Kind:
    model = f"zener_{volts:.0f} 2 1"
    return _part("Device:D_Zener", "onsemi", number, model, "W 0.8?, Wpeak 10?", _DO_41, 0.15)


PICO = _part(
    "Pico", "Raspberry Pi", "SC0918", "pico 39 38 36 35 15 16 17", "V 5.5?", "Pico", 6, "Pico W"
)
MODULE_TERMINALS = _part(
    "Connector:Screw_Terminal_01x02",
    "Phoenix Contact",
    "1711725",
    "",
    "",
    _TERMINALS + "3-2-5.08_1x02_P5.08mm_Horizontal",
    1.2,
    "MKDS 3/2-5.08",
)
SENSOR_TERMINALS = _part(
    "Connector:Screw_Terminal_01x06",
    "any",
    "screw terminals, 6 poles, 5.08 mm",
    "",
    "",
    _TERMINALS + "1,5-6-5.08_1x06_P5.08mm_Horizontal",
    0.9,
    "6 poles",
)
THERMISTOR = _part(
    "Device:Thermistor_NTC",
    "any",
    "sealed probe on a lead, 10 kΩ 1%, beta 3950 K",
    "R 1 2",
    "W 0.01?",
    "off the board",
    1,
    "10000",
)
BENCH_PAD = _part(
    "Connector:TestPoint", "", "", "", "", "TestPoint:TestPoint_THTPad_D4.0mm_Drill2.0mm", 0, "CAL"
)
# 300 A for half a sine of 10 ms is 450 A²s.
POWER_DIODE = _part(
    "Device:D_Schottky_AKA",
    "STMicroelectronics",
    "STPS30M100ST",
    "power_schottky 1 2",
    "V 100, A 300, A²s 450",
    _TO_220,
    1.3,
    source="STMicroelectronics STPS30M100S datasheet",
)
# Each opening ends in a brief avalanche, so it is rated by energy and not by peak voltage.
SWITCH = _part(
    "Device:Q_NMOS_GDS",
    "Infineon",
    "IRLB4030PBF",
    "switch 2 3 1",
    "Vdc 100?, Vgs 16?, A 730?, Wpeak 10000?, J 0.3?, W 0.5?",
    _TO_220,
    2.4,
)
FOLLOWER = _part(
    "Device:Q_NMOS_GDS",
    "Vishay",
    "IRL630PBF",
    "follower 2 3 1",
    "V 200?, Vgs 10?, A 36?, Wpeak 74?, W 1?",
    _TO_220,
    1,
)
SMALL_MOSFET = _part(
    "Transistor_FET:BSS123",
    "onsemi",
    "BSS123",
    "small_mosfet 3 2 1",
    "V 100?, Vgs 20?, A 0.68?, W 0.2?",
    "Package_TO_SOT_SMD:SOT-23",
    0.15,
)
LARGE_CAPACITOR = _electrolytic(22e-3, "LLS1J223MELC", "D35.0mm_P10.00mm_SnapIn", 7)
SMALL_CAPACITOR = _electrolytic(3.3e-3, "UVR1J332MHD", "D18.0mm_P7.50mm", 1.6)
_FIVE_WATTS = "Power_L25.0mm_W9.0mm_P30.48mm"
LARGE_BLEED = _power_resistor(1500, "AC05000001501JAC00", "W 3.5?, Wpeak 50?", _FIVE_WATTS, 0.6)
SMALL_BLEED = _power_resistor(
    6800, "PR02000206801JR500", "W 1.5?, Wpeak 20?", "DIN0414_L11.9mm_D4.5mm_P5.08mm_Vertical", 0.2
)
INRUSH = _power_resistor(33, "AC05000003309JAC00", "W 3.5?, Wpeak 800?, J 5?", _FIVE_WATTS, 0.6)
PULL_UP = _part(
    "Device:R",
    "Vishay",
    "CRCW1206470KFKEA",
    "R 1 2",
    _LONG_RATINGS,
    _LONG_RESISTOR,
    0.1,
    "470000",
)
DIVIDER_TOP = _part(
    "Device:R", "Vishay", "TNPW1206499KBYEA", "R 1 2", _LONG_RATINGS, _LONG_RESISTOR, 0.8, "499000"
)
SHUNT = _part(
    "Device:R_Shunt",
    "Vishay",
    "WSK25125L000FEA",
    "shunt 1 4 2 3",
    "W 1?, Wpeak 500?, J 1?",
    "Resistor_SMD:R_Shunt_Vishay_WSK2512_6332Metric_T1.19mm",
    1.4,
    "0.005",
)
CLAMP, GATE_CLAMP = _zener(56, "1N4758A"), _zener(8, "1N4738A")
DIODE = _part("Device:D", "onsemi", "1N4004", "diode 2 1", "V 400?, A 30?", _DO_41, 0.1)
SCHOTTKY = _part("Device:D_Schottky", "onsemi", "1N5819", "schottky 2 1", "V 40?", _DO_41, 0.15)
REGULATOR = _part(
    "Regulator_Switching:R-78E5.0-0.5",  # the usual three pins
    "RECOM",
    "R-78HE5.0-0.3",
    "regulator 1 2 3",
    "V 72?",
    "Converter_DCDC:Converter_DCDC_RECOM_R-78E-0.5_THT",
    5,
)
DRIVER = _part("TC4427", "Microchip", "TC4427ACOA", "drivers 6 3 2 7 4 5", "V 18?", _SOIC_8, 1.4)
REFERENCE = _part(
    "Reference_Voltage:REF5030AD", _TI, "REF5030AIDR", "reference 2 4 6", "V 18?", _SOIC_8, 3.5
)
AMPLIFIERS = _part(
    "Amplifier_Operational:MCP6004",  # the usual pins of a quad
    "Microchip",
    "MCP6024-I/SL",
    "quad 4 11 3 2 1 5 6 7 10 9 8 12 13 14",
    "V 5.5?",
    _SOIC_14,
    2.2,
)
CURRENT_AMPLIFIER = _part(
    "Amplifier_Current:INA240A1D",
    _TI,
    "INA240A1DR",
    "current_amplifier 6 2 8 1 7 5",
    "V 5.5?",
    _SOIC_8,
    2.6,
)
MULTIPLEXER = _part(
    "74xx:74HC4051", "Nexperia", "74HC4051D,653", "multiplexer 16 8 3 13", "V 10?", _SOIC_16, 0.4
)
DECOUPLING, FILTER = _ceramic(1e-6, "105K5R"), _ceramic(100e-12, "101J5G")
