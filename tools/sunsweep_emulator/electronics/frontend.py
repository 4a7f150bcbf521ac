"""From the circuit and the sensors to the voltages at the ADCs' pins."""

import numpy as np

from sunsweep.curves.arrays import Floats, floats
from sunsweep_emulator.electronics.converters import PEDESTAL, Hardware, thermistor_fraction
from sunsweep_emulator.electronics.inline import InlineCircuit
from sunsweep_emulator.electronics.referee import RefereedCircuit
from sunsweep_emulator.electronics.reference import ReferenceCircuit
from sunsweep_emulator.source import Scene

_RING_S = 120e-6
_RING_HZ = 9e3
_BOUNCES_S = ((250e-6, 330e-6), (600e-6, 650e-6))
_HALL_NOISE = 6e-4
_CIRCUITS = {"inline": InlineCircuit, "reference": ReferenceCircuit}
FINE_GAIN, _FINE_LAG_S = 11, 6e-6  # its filter, taken as a delay
_AMPLIFIER_NOISE = {1: 0.6e-3 / 3, 2: 1.6e-3 / 3}  # from 40 nV/√Hz at the shunt
_VREF_FILTER_OHM, _DIVIDER_OHM = 200, 10_000
# The inline front end's slow inputs, as fractions of the range: per volt, and at zero.
_SWITCH_SHARE, _ISOLATOR_SHARE, _ISOLATOR_ZERO = 24.9 / 1022.9 / 3, 1 / 243.48, 0.49384


class FrontEnd:
    """The emulated amplifiers, dividers and sensors.

    All outputs are fractions of the ADC's range.
    """

    def __init__(self, hardware: Hardware, random: np.random.Generator) -> None:
        self.hardware, self._random = hardware, random
        self.circuit = _CIRCUITS.get(hardware.front_end, RefereedCircuit)(
            hardware.stage, hardware.rated_volts
        )
        self.scene, self.address = Scene(), 0
        self._v_offset, self._i_offset = random.uniform(-0.002, 0.002, 2)
        if hardware.front_end == "inline":  # 10 µV at the amplifiers' inputs
            self._v_offset, self._i_offset = random.uniform(-1e-5, 1e-5, 2) * (1, 26) / 3
        if hardware.front_end == "reference":  # 500 µV for an op-amp, and 25 µV at the shunt
            offsets = random.uniform(-1, 1, 3) * (500e-6, 20 * 25e-6, 500e-6) / 3
            self._v_offset, self._i_offset, self._fine_offset = offsets

    def fast(self, channel: int, times: Floats | np.float64) -> Floats:
        """Return one input of the ADC at those times.

        Channel 0 is the bus voltage, channel 1 the current, and channel 2 the multiplexer.
        """
        hardware, circuit = self.hardware, self.circuit
        if isinstance(circuit, ReferenceCircuit) and (channel < 2 or self.address == 0):
            return self._of_reference(channel, times)
        if channel == 2:
            return floats(np.zeros_like(times) + self._slow(self.address))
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
        celsius, sag = self.scene.board_c, self._reference_sag()
        volts = volts * hardware.voltage_gain.at(celsius) * sag
        amps = amps * hardware.current_gain.at(celsius) * sag
        if channel == 0:
            return floats(hardware.pedestal + self._v_offset + volts / hardware.voltage_span)
        noise = self._random.normal(0, _HALL_NOISE, np.shape(times)) if hardware.hall else 0.0
        return floats(hardware.current_zero + self._i_offset + amps / hardware.current_span + noise)

    def _of_reference(self, channel: int, times: Floats | np.float64) -> Floats:
        """Return an ADC input of the reference tracer, as a share of its range.

        The divider stands on the pedestal, and the fine stage amplifies what lies above it.
        """
        hardware, celsius = self.hardware, self.scene.board_c
        volts, amps = self.circuit.bus(times - _FINE_LAG_S * (channel == 2))
        if channel == 0:
            zero = hardware.pedestal * (1 - 3 / hardware.voltage_span) + self._v_offset
            return floats(zero + volts * hardware.voltage_gain.at(celsius) / hardware.voltage_span)
        share = self._i_offset + amps * hardware.current_gain.at(celsius) / hardware.current_span
        if channel == 2:
            share = (share + self._fine_offset) * FINE_GAIN * hardware.fine_gain.at(celsius)
        noise = self._random.normal(0, _AMPLIFIER_NOISE[channel], np.shape(times))
        return floats(hardware.pedestal + share + noise)

    def _slow(self, address: int) -> float:
        """Return the multiplexer's output."""
        scene, circuit, hardware = self.scene, self.circuit, self.hardware
        if isinstance(circuit, ReferenceCircuit) and address == 4:
            return hardware.pedestal
        if isinstance(circuit, InlineCircuit) and address in (0, 4, 5):
            if address == 0:
                return circuit.sweep_switch_volts * _SWITCH_SHARE
            isolator = _ISOLATOR_ZERO + circuit.isolator_volts * _ISOLATOR_SHARE
            return hardware.pedestal if address == 4 else isolator
        if address == 0:
            return PEDESTAL + circuit.capacitor_volts / hardware.voltage_span
        if address >= 5:
            return PEDESTAL + circuit.string_volts(address - 5) / hardware.voltage_span
        if address == 3:
            return scene.reference_w_m2 / (hardware.reference_span or np.inf)
        celsius = {1: scene.module_c, 2: scene.ambient_c, 4: 25 + circuit.bleed_rise_k}
        return thermistor_fraction(celsius[address])

    def _reference_sag(self) -> float:
        """Return the factor by which readings are off for want of a voltage reference.

        Warm thermistors then pull ADC_VREF down, and all else reads higher.
        """
        if self.hardware.reference:
            return 1.0
        warm = (self.scene.module_c, self.scene.ambient_c, self.scene.board_c)
        loads = sum(1 - thermistor_fraction(celsius) for celsius in warm)
        return (_DIVIDER_OHM + _VREF_FILTER_OHM * loads) / (_DIVIDER_OHM + _VREF_FILTER_OHM * 1.5)
