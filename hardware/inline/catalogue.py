"""The parts that the schematic is made of."""

from circuits.kinds import Kind

_TI = "Texas Instruments"


def _number(
    symbol: str, maker: str, number: str, model: str, ratings: str, source: str = ""
) -> Kind:
    return Kind(symbol, number, maker, number, model, ratings, source)


def _logic(name: str, package: str, model: str) -> Kind:
    number = f"SN74LVC1G{name}{package}R"
    return _number(f"74xGxx:74LVC1G{name}", _TI, number, model, "V 5.5?")


def _code(ohms: float) -> str:
    """Return a resistance as Vishay's part numbers write it: 24K9."""
    size, letter = (1e3, "K") if ohms >= 1e3 else (1, "R")
    return f"{ohms / size:#.3g}".replace(".", letter)


def resistor(ohms: float) -> Kind:
    """Return an ordinary resistor of size 1206."""
    number = f"CRCW1206{_code(ohms)}FKEA"
    ratings = "V 200?, W 0.25?, J 0.05?"
    return Kind("Device:R", f"{ohms:g}", "Vishay", number, "R 1 2", ratings)


def precise(ohms: float) -> Kind:
    """Return a resistor of 0.1% and 10 ppm/K."""
    number = f"TNPW0805{_code(ohms)}BYEA"
    ratings, source = "V 150, W 0.125", "Vishay TNPW e3 datasheet"
    return Kind("Device:R", f"{ohms:g}", "Vishay", number, "R 1 2", ratings, source)


def ceramic(farads: float) -> Kind:
    """Return a ceramic capacitor."""
    size, rest, volts = {
        100e-12: ("0805", "101F5G", 50),
        22e-9: ("0805", "223K5R", 50),
        100e-9: ("0805", "104K5R", 50),
        1e-6: ("0805", "105K5R", 50),
        22e-6: ("1210", "226K3R", 25),
    }[farads]
    number = f"C{size}C{rest}ACTU"
    return Kind("Device:C", f"{farads:g}", "KEMET", number, "C 1 2", f"V {volts}?")


def _electrolytic(farads: float, number: str) -> Kind:
    model = "electrolytic 1 2"
    return Kind("Device:C_Polarized", f"{farads:g}", "Nichicon", number, model, "V 160?")


def _housed(ohms: float, number: str, ratings: str) -> Kind:
    """Return a resistor in an aluminium housing, for the heat sink."""
    return Kind("Device:R", f"{ohms:g}", "Vishay", number, "R 1 2", ratings)


POWER_MOSFET = _number(
    "Device:Q_NMOS_GDS",
    "Infineon",
    "IRF200P222",
    "nmos 2 3 1",
    "V 200?, Vgs 20?, A 728?, W 20?, J 2?",
)
SUPPLY_MOSFET = _number(
    "Device:Q_PMOS_GDS", "Vishay", "IRF9640PBF", "pmos 2 3 1", "V 200?, Vgs 20?, A 44?, W 1?, J 2?"
)
POWER_DIODE = _number(
    "Device:D_Schottky_Dual_CommonCathode_AKA",
    "STMicroelectronics",
    "STPS60SM200CW",
    "power_diode 1 2",
    "V 200?, A²s 1250?, W 20?",
)
RECTIFIER = _number("Device:D", "Vishay", "S1G-E3/61T", "diode 2 1", "V 400?, A 30?")
FAST_DIODE = _number("Diode:US1D", "Vishay", "US1D-E3/61T", "diode 2 1", "V 200?, A 30?")
SCHOTTKY = _number("Device:D_Schottky", "Vishay", "SS14-E3/61T", "schottky 2 1", "V 40?")
ZENER = _number("Device:D_Zener", "onsemi", "MMSZ5242BT1G", "zener 2 1", "W 0.5?")
SMALL_ZENER = _number("Device:D_Zener", "onsemi", "MMSZ4688T1G", "small_zener 2 1", "W 0.5?")
SUPPRESSOR = _number("Device:D_TVS", "Littelfuse", "5.0SMDJ110CA", "tvs 1 2", "A 28?, W 1?, J 5?")
SWEEP_FUSE = _number("Device:Fuse", "Littelfuse", "0SPF020.HXR", "fuse 1 2", "A²s 300?")
SUPPLY_FUSE = _number("Device:Fuse", "Littelfuse", "0452001.MRL", "fuse 1 2", "A²s 1.9?")
SHUNT = Kind(
    "Device:R_Shunt",
    "0.005",
    "VPG Foil Resistors",
    "Y14880R00500B9R",
    "shunt 1 4 2 3",
    "W 3, J 2?",
    "VPG CSM series datasheet",
)
LIMITER = _housed(0.1, "RH050R1000FE02", "W 50?, J 50?")
BLEEDER = _housed(1500, "RH0251K500FE02", "V 500?, W 25?")
INRUSH_RESISTOR = _housed(22, "RH01022R00FE02", "V 250?, W 10?, J 15?")
SWEEP_CAPACITOR = _electrolytic(3300e-6, "LGU2C332MELC")
HOLD_UP_CAPACITOR = _electrolytic(1000e-6, "LGU2C102MELA")
FILM_CAPACITOR = Kind("Device:C", "1e-06", "Panasonic", "ECQ-E2105KF", "C 1 2", "V 250?")
INDUCTOR = Kind("Device:L", "0.00022", "Würth Elektronik", "744770222", "inductor 1 2", "A 1.3?")
CONVERTER = _number(
    "Regulator_Switching:LTC7138",
    "Analog Devices",
    "LTC7138IMSE#PBF",
    "buck 3 8 1 9 14",
    "V 140",
    "LTC7138 datasheet",
)
DRIVER = _number(
    "TPSI3050", _TI, "TPSI3050QDWZRQ1", "driver 3 4 1 5 6 7 8", "V 5.5", "TPSI3050-Q1 datasheet"
)
OPTOCOUPLER = _number("Isolator:LTV-817", "Lite-On", "LTV-817C", "opto 4 3 1 2", "V 35?")
MONOSTABLE = _logic("123", "DCU", "monostable 8 4 3 7 6 5")
SCHMITT = _logic("17", "DBV", "schmitt 5 3 2 4")
NOR = _logic("02", "DBV", "nor2 5 3 1 2 4")
AND = _logic("11", "DBV", "and3 5 2 1 3 6 4")
REFERENCE = _number("Reference_Voltage:REF5030ID", _TI, "REF5030IDR", "reference 2 4 6", "V 18?")
AMPLIFIERS = _number(
    "Amplifier_Operational:OPA4376",  # the usual pins of a quad
    _TI,
    "OPA4388IDR",
    "quad 4 11 3 2 1 5 6 7 10 9 8 12 13 14",
    "V 5.5?",
)
MULTIPLEXER = _number(
    "74xx:74HC4051", "Nexperia", "74HC4051D,653", "multiplexer 16 8 3 13", "V 10?"
)
PICO = _number("Pico", "Raspberry Pi", "SC0918", "pico 39 38 36 35 4 15 16", "V 5.5?")
THERMISTOR = Kind("Device:Thermistor_NTC", "10000", "Vishay", "NTCALUG01A103F", "R 1 2", "W 0.01?")
LEADS = _number("Connector_Generic:Conn_01x02", "Stäubli", "PV-KBT4/6II-UR, PV-KST4/6II-UR", "", "")
BENCH_TERMINALS = _number("Connector_Generic:Conn_01x02", "Keystone", "2 × 8191", "", "")
