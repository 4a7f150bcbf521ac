"""Makes the netlist, the board and all that a maker needs: python -m reference"""

import csv
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path

from circuits.netlist import Component, read_netlist
from circuits.ratings_table import in_order, write_ratings
from circuits.stress import stresses, worst_of
from reference import NETLIST, kicad
from reference.simulation import scenarios, simulate


def checked_netlist() -> str:
    """Return the schematic's netlist, once it has passed the electrical rule check."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # SKiDL leaves logs where it runs
        from circuits import sheet
        from reference.schematic import draw

        return sheet.checked_netlist(draw(), NETLIST.name)


def write_parts(components: dict[str, Component], path: Path) -> None:
    """Write the list to order from, with a row for each kind of part."""
    alike = defaultdict(list)
    for name in in_order(components):
        if number := components[name].fields.get("MPN"):
            alike[number].append(name)
    heads = "references,count,value,maker,part number,footprint,estimated USD each,datasheet"
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(heads.split(","))
        for number, names in alike.items():
            part = components[names[0]]
            fields, land = part.fields, part.fields["Land"].rpartition(":")[2]
            known = [part.value, fields["Maker"], number, land, fields["Dollars"]]
            table.writerow(
                [" ".join(names), len(names), *known, fields.get("Source") or "NOT CHECKED"]
            )


def main() -> None:
    """Write the netlist, the parts list, the ratings, the board and its order files."""
    NETLIST.write_text(text := checked_netlist(), encoding="utf-8")
    components = read_netlist(text)
    write_parts(components, kicad.ORDER / "parts.csv")
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(
            lambda each: [*stresses(components, simulate(components, each))], scenarios()
        )
        worst = worst_of(each for run in runs for each in run)
    write_ratings(components, worst, NETLIST.with_name("ratings.csv"))
    kicad.make_board(components, kicad.BOARD)
    kicad.make_order(kicad.BOARD, kicad.ORDER)
    print(kicad.inspect_board(kicad.BOARD)["violations"] or "the board passes its rule check")


if __name__ == "__main__":
    main()
