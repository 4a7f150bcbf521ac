"""A kind of part that a schematic can be made of.

A rating is a quantity of `stress.py` and its limit. One with a question mark has not been checked
against the maker's datasheet; `source` names the document for the others.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """A kind of part, with its symbol, its ratings and its price.

    `model` is a subcircuit of models.lib and its pins; the first two bear the stress.
    """

    symbol: str
    value: str
    maker: str
    number: str
    model: str
    ratings: str
    source: str = ""
    footprint: str = ""
    dollars: float = 0.0  # an estimate, for one piece
