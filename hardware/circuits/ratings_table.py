"""Writes each part's worst simulated stress beside its rating."""

import csv
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from circuits.netlist import Component
from circuits.stress import Stress


def in_order(references: Iterable[str]) -> list[str]:
    """Return the references as a parts list has them: R2 before R10."""
    return sorted(references, key=lambda name: (name.rstrip("0123456789"), len(name), name))


def write_ratings(components: dict[str, Component], worst: list[Stress], path: Path) -> None:
    """Write each part's worst stress beside its rating, and print those that exceed it."""
    by_part = defaultdict(list)
    for each in worst:
        by_part[each.reference].append(each)
    heads = "reference,value,maker,part number,quantity,worst,rating,rating checked in,worst in"
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(heads.split(","))
        for name in in_order(components):
            part = components[name]
            known = [name, part.value, part.fields.get("Maker"), part.fields.get("MPN")]
            for each in by_part[name]:
                source = part.fields["Source"] if each.checked else "NOT CHECKED"
                figures = [f"{max(each.worst, 1e-3):.3g}", f"{each.rating:g}"]
                table.writerow([*known, each.quantity, *figures, source, each.scenario])
            if not by_part[name]:
                table.writerow([*known, "", "", "", "NOT CHECKED", ""])
    for each in worst:
        if each.worst > each.rating:
            print("over its rating:", each)
