"""From the circuit and the sensors to the voltages at the ADCs' pins."""

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep_emulator.converters import PEDESTAL, Hardware, thermistor_fraction
from sunsweep_emulator.referee import RefereedCircuit
from sunsweep_emulator.source import Scene

_RING_S = 120e-6
_RING_HZ = 9e3
_BOUNCES_S = ((250e-6, 330e-6), (600e-6, 650e-6))
_HALL_NOISE = 6e-4


class FrontEnd:
    """All outputs are fractions of the ADC's range."""

    def __init__(self, hardware: Hardware, random: np.random.Generator) -> None:
        self.hardware, self._random = hardware, random
        self.circuit = RefereedCircuit(hardware.stage, hardware.rated_volts)
        self.scene = Scene()
        self._v_offset, self._i_offset = random.uniform(-0.002, 0.002, 2)

    def fast(self, channel: int, times: Floats | np.float64) -> Floats:
        """Channel 0 is the bus voltage, channel 1 the current."""
        hardware, circuit = self.hardware, self.circuit
        volts, amps = circuit.bus(times)
        source = circuit.sources[circuit.selected or 0]
        if circuit.actual["sweep"] and not circuit.actual["short"]:
            since = times - circuit.changed_at
            isc, wave = source.current[0], np.sin(2 * np.pi * _RING_HZ * since)
            dying = np.exp(-np.square(amps / (0.01 * isc)))
            amps = amps + hardware.ringing * isc * wave * (np.exp(-since / _RING_S) + dying / 6)
            for start, end in _BOUNCES_S if hardware.bounce else ():
                apart = (since > start) & (since < end)
                volts, amps = np.where(apart, source.voc, volts), np.where(apart, 0, amps)
        if channel == 0:
            return floats(PEDESTAL + self._v_offset + volts / hardware.voltage_span)
        noise = self._random.normal(0, _HALL_NOISE, np.shape(times)) if hardware.hall else 0.0
        return floats(hardware.current_zero + self._i_offset + amps / hardware.current_span + noise)

    def slow(self, address: int) -> float:
        """The multiplexer's output."""
        scene, circuit, hardware = self.scene, self.circuit, self.hardware
        if address == 0:
            return PEDESTAL + circuit.capacitor_volts / hardware.voltage_span
        if address >= 5:
            return PEDESTAL + circuit.string_volts(address - 5) / hardware.voltage_span
        if address == 3:
            return scene.reference_w_m2 / (hardware.reference_span or np.inf)
        celsius = {1: scene.module_c, 2: scene.ambient_c, 4: 25 + circuit.bleed_rise_k}
        return thermistor_fraction(celsius[address])
