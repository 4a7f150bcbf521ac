"""Checks the schematic, and writes the netlist and the parts list: python -m inline"""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir

from circuits.netlist import read_netlist
from circuits.ratings_table import write_ratings
from circuits.stress import stresses, worst_of
from inline import NETLIST
from inline.scenarios import scenarios
from inline.simulation import simulate


def checked_netlist() -> str:
    """Return the schematic's netlist, once it has passed the electrical rule check."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # SKiDL leaves logs where it runs
        from circuits import sheet
        from inline.schematic import draw

        return sheet.checked_netlist(draw(), NETLIST.name)


def main() -> None:
    """Write the netlist, and the parts list with each part's simulated stress."""
    NETLIST.write_text(text := checked_netlist(), encoding="utf-8")
    components = read_netlist(text)
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(
            lambda each: [*stresses(components, simulate(components, each))], scenarios()
        )
        worst = worst_of(each for run in runs for each in run)
    write_ratings(components, worst, NETLIST.with_name("parts.csv"))


if __name__ == "__main__":
    main()
