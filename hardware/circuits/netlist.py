"""Reads the KiCad netlist, from which the simulations and the parts list are made."""

from dataclasses import dataclass
from typing import Any

from simp_sexp import Sexp


@dataclass(frozen=True)
class Component:
    """A part in a netlist. `nets` are by pin number."""

    reference: str
    value: str
    fields: dict[str, str]
    nets: dict[str, str]

    @property
    def model(self) -> str:
        return self.fields.get("Model", "").partition(" ")[0]

    @property
    def nodes(self) -> list[str]:
        """In the order of its model."""
        return [self.nets[pin] for pin in self.fields.get("Model", "").split()[1:]]


def read_netlist(text: str) -> dict[str, Component]:
    """Return the components of a KiCad netlist, by their references."""
    tree, found = Sexp(text), {}
    for part in _all(_all(tree, "components")[0], "comp"):
        fields = {
            _text(field, "name"): str(field[2])
            for field in _all(_all(part, "fields")[0], "field")
            if len(field) > 2 and not _text(field, "name").startswith("SKiDL")
        }
        reference = _text(part, "ref")
        found[reference] = Component(reference, _text(part, "value"), fields, {})
    for net in _all(_all(tree, "nets")[0], "net"):
        for node in _all(net, "node"):
            found[_text(node, "ref")].nets[_text(node, "pin")] = _text(net, "name")
    return found


def _all(tree: Any, key: str) -> list[Any]:
    return [branch for branch in tree if isinstance(branch, list) and branch[0] == key]


def _text(tree: Any, key: str) -> str:
    return str(_all(tree, key)[0][1])
