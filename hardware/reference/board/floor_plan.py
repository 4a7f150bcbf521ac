"""Where the parts and the power copper lie. Lengths are in mm, with y downward."""

Point = tuple[float, float]

WIDTH, HEIGHT = 140.0, 92.0
HOLES = ((4, 4), (4, 88), (136, 88), (136, 60), (74, 88))

# IPC-2221, table 6-1, asks for 0.6 mm between bare outer conductors from 31 to 150 V.
CLEARANCE, HIGH_CLEARANCE = 0.2, 0.6
HIGH_NETS = (
    *("PLUS", "LARGE_TOP", "LARGE_DRAIN", "SMALL_TOP", "SMALL_DRAIN"),
    *("FEED", "CLAMP", "CLAMPED", "HOLD"),
)
TRACK, HIGH_TRACK = 0.3, 0.8  # the supply's inrush is 2.7 A
VIA, VIA_DRILL = 0.8, 0.4

# A footprint's origin, and its angle in degrees against the clock.
PLACES = {
    "J1": (8, 48, -90),
    "D1": (13, 41, 0),
    "D2": (32, 41, 0),
    "C1": (17, 19, 0),
    "C2": (45.25, 32, 0),
    "R1": (45, 6.5, 0),
    "R2": (44.5, 44.5, -90),
    "Q1": (62.96, 50, 0),
    "Q2": (50.76, 50, 0),
    "R3": (21, 56, 0),
    "TP1": (34, 59.5, 0),
    "U1": (79, 63, 180),
    "C4": (79, 68.5, 0),
    "R4": (81, 6.5, 0),
    "Q3": (103, 18, 0),
    "R5": (78, 15.5, 0),
    "D3": (86, 20.5, 180),
    "D4": (87, 15.5, 0),
    "Q4": (91, 21, 180),
    "D5": (98, 25, 0),
    "C3": (85, 38, 180),
    "U2": (98, 36, 0),
    "D6": (109.5, 44, 180),
    "A1": (117.5, 3.5, 0),
    "U3": (124, 62, 0),
    "U5": (21, 68, 90),
    "C5": (33, 69, 90),
    "U4": (44, 76, 0),
    "R8": (41, 66, 0),
    "R9": (47, 66, 0),
    "R10": (35, 74, 90),
    "C6": (31.5, 74, 90),
    "R11": (35, 81, -90),
    "R6": (58, 79, 180),
    "R7": (58, 83, 0),
    "U6": (104, 68, 0),
    "R12": (97, 78, -90),
    "R13": (112, 78, -90),
    "J2": (97, 86, 0),
}
# Names that the footprint would print where there is no room.
NAMES = {"C1": (36, 4), "R2": (41.9, 51.2), "U1": (79, 59.3), "R6": (58, 77.2)}
LABELS = {
    "+": (8, 42.8),
    "-": (8, 58.2),
    "MAX 60 V 20 A": (12, 77),
    "ONE MODULE ONLY": (14, 80),
    "CAL": (39.5, 59.5),
    "MODULE   AIR    LIGHT": (110, 74.4),
    "sunsweep reference": (40, 88.5),
}

# A sweep's current flows in these, on the top and the bottom or on the top alone.
POWER_COPPER: dict[str, tuple[str, list[Point]]] = {
    "PLUS": ("both", [(3, 42.3), (40.5, 42.3), (40.5, 49.8), (3, 49.8)]),
    "LARGE_TOP": ("both", [(10, 13), (21, 13), (21, 39.7), (10, 39.7)]),
    "LARGE_DRAIN": ("both", [(23, 14), (70, 14), (70, 48.7), (61, 48.7), (61, 24), (23, 24)]),
    "SMALL_TOP": ("both", [(30, 28), (48.4, 28), (48.4, 39.7), (30, 39.7)]),
    "SMALL_DRAIN": ("both", [(49.6, 28), (58, 28), (58, 48.7), (49.6, 48.7)]),
    "SOURCES": (
        "top",
        [
            *((22.8, 55.6), (26.5, 55.6), (26.5, 52.5), (54.8, 52.5), (54.8, 49.4), (60, 49.4)),
            *((60, 52.5), (67, 52.5), (67, 49.4), (72, 49.4), (72, 62), (22.8, 62)),
        ],
    ),
    "GND": ("top", [(3, 50.6), (19.2, 50.6), (19.2, 56.4), (15.5, 56.4), (15.5, 59), (3, 59)]),
}
# Tracks as wide as a pad, from a TO-220's pins to their copper, by their length in y.
STUBS = {
    "D1": {"1": 3, "2": -3, "3": 3},
    "D2": {"1": 3, "2": -3, "3": 3},
    "Q1": {"2": -3},
    "Q2": {"2": -3},
}
# It meets the power copper only at the module's minus, so that no sweep flows through it.
GROUND_PLANE = [(1, 51), (11, 51), (11, 63), (73, 63), (73, 1), (139, 1), (139, 91), (1, 91)]
ANTENNA = [(119.5, 43), (133.3, 43), (133.3, 55), (119.5, 55)]  # no copper under the Pico's
