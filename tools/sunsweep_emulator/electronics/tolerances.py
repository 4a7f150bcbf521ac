"""An inline or a reference board as it would come from its parts list."""

from dataclasses import replace

import numpy as np

from sunsweep_emulator.electronics.converters import Gain, Hardware

# The most that each is off at 25 °C, and per kelvin.
RESISTOR, SHUNT, REFERENCE = Gain(1e-3, 10e-6), Gain(1e-3, 15e-6), Gain(5e-4, 3e-6)
# The reference board's: its voltage reference, shunt and the shunt's amplifier.
PLAIN_REFERENCE, PLAIN_SHUNT, AMPLIFIER = Gain(1e-3, 8e-6), Gain(1e-2, 35e-6), Gain(2e-3, 2.5e-6)
_ELECTROLYTIC = 0.2


def as_built(nominal: Hardware, random: np.random.Generator, worst: bool = False) -> Hardware:
    """Return a board whose parts have their tolerances.

    Two resistors set each amplifier's gain. With `worst`, all parts drift the same way.
    """

    def drawn(part: Gain) -> Gain:
        share = random.uniform(-1, 1, 2)
        return Gain(share[0] * part.error, part.drift * (1 if worst else share[1]))

    def chained(*parts: Gain) -> Gain:
        return Gain(sum(part.error for part in parts), sum(part.drift for part in parts))

    if nominal.front_end != "reference":
        reference = drawn(REFERENCE)
        voltage = chained(reference, drawn(RESISTOR), drawn(RESISTOR))
        current = chained(reference, drawn(RESISTOR), drawn(RESISTOR), drawn(SHUNT))
        return replace(nominal, voltage_gain=voltage, current_gain=current)
    reference, stage = drawn(PLAIN_REFERENCE), nominal.stage
    large, small = 1 + random.uniform(-_ELECTROLYTIC, _ELECTROLYTIC, 2)
    return replace(
        nominal,
        stage=replace(
            stage,
            capacitor_f=large * stage.capacitor_f,
            small_capacitor_f=small * stage.small_capacitor_f,
        ),
        voltage_gain=chained(reference, drawn(RESISTOR), drawn(RESISTOR)),
        current_gain=chained(reference, drawn(PLAIN_SHUNT), drawn(AMPLIFIER)),
        fine_gain=chained(drawn(RESISTOR), drawn(RESISTOR)),
    )
