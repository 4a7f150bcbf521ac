"""The firmware's use of the ADC and DMA, replayed on rp2040py's independent models."""

import pytest
from rp2040py.clock.simulation_clock import SimulationClock
from rp2040py.peripherals import adc, dma
from rp2040py.rp2040 import RP2040

from benchmarks.support.rig import offline_tracer, run_through, scene, source

RAM, DMA_BASE, ADC_BASE = 0x20001000, 0x50000000, 0x4004C000


def test_rp2040py_agrees_on_registers_and_timing():
    tracer, steps = offline_tracer(iter([scene(0, source())])), []
    call = tracer.chip.call
    tracer.chip.call = lambda *request: (steps.append(request), call(*request))[1]
    with tracer:
        run_through(tracer)
    start = next(
        k for k, (operation, _, count, _) in enumerate(steps) if operation == 6 and count > 4000
    )
    (_, *divider, _), (_, *fifo_control, _), (_, fifo, count, control), (_, *run, _) = steps[
        start - 2 : start + 2
    ]
    assert [divider[0], fifo_control[0], fifo, run[0]] == [
        ADC_BASE + r for r in (adc.DIV, adc.FCS, adc.FIFO_REG, adc.CS)
    ]
    # rp2040py's round robin masks the channel wrongly, so those bits are checked by name.
    assert run[1] == adc.CS_EN | adc.CS_START_MANY | 0b11 << adc.CS_RROBIN_SHIFT

    clock = SimulationClock()
    chip = RP2040(clock)
    chip.adc.channel_values[0] = 0xABC
    writes = [
        (dma.CHN_READ_ADDR, fifo),
        (dma.CHN_WRITE_ADDR, RAM),
        (dma.CHN_TRANS_COUNT, count),
        (dma.CHN_CTRL_TRIG, control),
    ]
    for address, value in (divider, fifo_control, *((DMA_BASE + r, v) for r, v in writes), run):
        chip.write_uint32(address, value)
    while chip.read_uint32(DMA_BASE + dma.CHN_CTRL_TRIG) & dma.BUSY and clock.nanos < 1e8:
        clock.tick(10_000)
    assert [chip.read_uint16(RAM + 2 * k) for k in (0, count - 1, count)] == [0xABC, 0xABC, 0]
    assert count / 2 / clock.nanos * 1e9 == pytest.approx(
        tracer.chip.on_chip.pairs_per_second, rel=0.01
    )
