"""What every source is."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from sunsweep.curves.operating_points import Series

Values = dict[str, float]


class SourceError(Exception):
    """A source is set up wrongly, or answers wrongly. The message says what to do."""


class Asleep(SourceError):
    """A source does not answer, as inverters do at night or while another client has them."""


class Scanned(NamedTuple):
    """An input's curve: voltages (V) and currents (A)."""

    voltage: list[float]
    current: list[float]


Wait = Callable[[float], bool]  # for so many seconds; true if the service is stopping


class Source:
    """Reads some places, such as topics, entities or registers. Every wait has a timeout."""

    def read(self) -> Values:
        """Return the values that have come since the last call, by place. NaN stands for none."""
        raise NotImplementedError

    def history(self, start: float, end: float) -> Mapping[str, Series]:
        """Return what the source itself has recorded of that span."""
        return {}

    def close(self) -> None:
        """Let go of any connection."""
