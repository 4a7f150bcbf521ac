"""One steady reading of a bench supply on string 1, for `sunsweep gains`."""

from tracer.configuration import read_settings
from tracer.schedule import sweeper_for
from tracer.sweep import Fault, Refused
from tracer.switches import Switches


def report(current: bool) -> None:
    """Print the reading in millionths of the ADC's range."""
    sweeper = sweeper_for(read_settings(), Switches(), lambda: None)
    try:
        reading = sweeper.hold(current)
        print("share", 1_000_000 * reading // (16 * sweeper.scope.span))
    except (Refused, Fault) as error:
        print("refused", error)
