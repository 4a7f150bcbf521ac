"""SunSpec and named registers, against a Modbus server on loopback."""

import math
import random
import struct

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from inverters import ModbusDevice, run, sunspec_registers
from sunsweep.config.sources import SourceSettings
from sunsweep.sources.modbus_registers import ModbusRegisters
from sunsweep.sources.source import Asleep, SourceError
from sunsweep.sources.sunspec import SunSpec
from support import wait_for


def sunspec(device, *inputs):
    return SunSpec(SourceSettings("sunspec", device.url), [f"{k} voltage" for k in inputs])


@pytest.mark.parametrize("seed", range(6))
def test_sunspec_is_read_as_its_own_library_reads_it(seed):
    pick = random.Random(seed)
    inputs = [
        (pick.uniform(30, 600), pick.uniform(0, 14), pick.choice([4, 5, 0xFFFF]))
        for _ in range(pick.choice([1, 2, 12]))
    ]
    powers = pick.choice([(-2, -1), (-3, -2), (-1, 0)])
    with ModbusDevice(sunspec_registers(inputs, (40000, 0, 50000)[seed % 3], powers)) as device:
        values = sunspec(device, *range(1, len(inputs) + 1)).read()
        peer = SunSpecModbusClientDeviceTCP(1, "127.0.0.1", device.port)
        peer.scan()
        peer.close()
    assert len(peer.models[160][0].module) == len(inputs)
    for number, block in enumerate(peer.models[160][0].module, 1):
        assert values[f"{number} voltage"] == pytest.approx(block.DCV.cvalue)
        assert values[f"{number} current"] == pytest.approx(block.DCA.cvalue)
        assert (values[f"{number} limit"] < 100) == (block.DCSt.value == 5)
    assert device.writes == []


def test_sunspec_says_what_it_lacks():
    with ModbusDevice(sunspec_registers([(None, 3.0, 4)])) as device:
        assert math.isnan(sunspec(device, 1).read()["1 voltage"])
        with pytest.raises(SourceError, match="1 inputs, and no input 2"):
            sunspec(device, 2).read()
        device.holding[40122] = 0xFFFF
        with pytest.raises(SourceError, match="no model 160"):
            sunspec(device, 1).read()
        device.holding = {}
        with pytest.raises(SourceError, match="no SunSpec"):
            sunspec(device, 1).read()


def test_powers_of_ten_that_change_between_requests_give_no_value():
    inputs = [(300.0, 5.0, 4)] * 12
    with ModbusDevice(sunspec_registers(inputs)) as device:
        changed = sunspec_registers(inputs, powers=(-3, -2))
        device.before_reading = lambda address: address > 40200 and device.holding.update(changed)
        source = sunspec(device, 12)
        assert source.read() == {}
        assert source.read()["12 voltage"] == pytest.approx(300)


@pytest.mark.parametrize("framing", ["tcp", "rtu-tcp", "rtu"])
def test_named_registers(framing):
    holding = run(32016, [3105, -250]) | run(7, struct.unpack(">HH", struct.pack(">f", 41.5)))
    places = {
        "holding 32016": 3105,
        "holding 0x7D11 signed": -250,
        "holding 7 float": 41.5,
        "input 3": math.nan,
    }
    with ModbusDevice(holding, {3: 0xFFFF}, framing) as device:
        values = ModbusRegisters(SourceSettings("modbus", device.url), places).read()
    assert values == pytest.approx(places, nan_ok=True)
    assert (3, 32016, 2) in device.reads
    assert device.writes == []


@pytest.mark.parametrize("mishap", ["silent", "drop", "short", 4, 6, 11])
def test_a_mishap_is_no_error_and_the_line_is_left_free(mishap):
    with ModbusDevice(sunspec_registers([(300.0, 5.0, 4)])) as device:
        named = ModbusRegisters(SourceSettings("modbus", device.url), ["holding 40142"])
        for source, place, right in (
            (sunspec(device, 1), "1 voltage", 300),
            (named, "holding 40142", 3000),
        ):
            device.mishaps = [mishap]
            with pytest.raises(Asleep):
                source.read()
            assert source.read()[place] == pytest.approx(right)
            wait_for(lambda: device.clients == 0)
    with pytest.raises(Asleep, match="cannot be reached"):
        named.read()


def test_a_wrong_register_is_an_error():
    with (
        ModbusDevice() as device,
        pytest.raises(SourceError, match=r"register 9 .* exception 2") as caught,
    ):
        ModbusRegisters(SourceSettings("modbus", device.url), ["input 9"]).read()
    assert not isinstance(caught.value, Asleep)
