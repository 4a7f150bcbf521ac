"""sunsweep: an open I-V monitor for rooftop PV strings.

The public Python API is the names in `__all__` here and in `sunsweep.methods`; see docs/python.md.
"""

from typing import TYPE_CHECKING, Any

__all__ = [
    "History", "InputError", "Module", "SunsVoc", "analyze", "curve_points", "judge_history",
    "plot_curves", "plot_trend", "read_module", "suns_voc", "to_pvlib",
]  # fmt: skip

if TYPE_CHECKING:
    from sunsweep.api import (
        History,
        InputError,
        Module,
        SunsVoc,
        analyze,
        curve_points,
        judge_history,
        plot_curves,
        plot_trend,
        read_module,
        suns_voc,
        to_pvlib,
    )


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that the command line starts without numpy."""
    if name not in __all__:
        raise AttributeError(f"module 'sunsweep' has no attribute {name!r}")
    from sunsweep import api

    return getattr(api, name)
