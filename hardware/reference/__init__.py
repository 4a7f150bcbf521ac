"""The reference front end: its schematic, its board and its simulations."""

from pathlib import Path

NETLIST = Path(__file__).with_name("reference.net")
