"""The inline front end: its schematic, and the simulations that hold its parts to their ratings."""

from pathlib import Path

NETLIST = Path(__file__).with_name("inline.net")
