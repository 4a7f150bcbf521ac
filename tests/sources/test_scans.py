"""Inverters' own scans: when they run, what is written, and which results are believed."""

import numpy as np
import pytest

from inverters import Sofar, Solis, as_scanned
from sunsweep.curves.flags import REJECTING, Flag, has
from sunsweep.links.problems import Problems
from sunsweep.service.export import stored_results
from sunsweep.service.sources.collector import Collector
from sunsweep.service.sources.scans import Scans
from sunsweep.sources import modbus_registers
from sunsweep.sources.opening import open_source
from sunsweep.stc.results import Results
from sunsweep_emulator.cells import CellString
from support import CELLS, DAY, clean_curves

NOON = 1_900_000_000.0
TRUE = clean_curves([800, 780], 45, CellString(CELLS.cec_name, 10)).points
MAKERS = {
    "sofar": (
        Sofar,
        88,
        [
            "holding 0x584 * 0.1",
            "holding 0x585 * 0.01",
            "holding 0x587 * 0.1",
            "holding 0x588 * 0.01",
        ],
    ),
    "solis": (Solis, 60, [f"input {number} * 0.1" for number in range(3021, 3025)]),
}
LISTED = {"sofar": {(16, 0x1027), (16, 0x1028)}, "solis": {(16, 3239), (6, 3341)}}


class Roof:
    def __init__(self, database, site_of, maker, asked=True, identity=True, **device):
        kind, count, places = MAKERS[maker]
        self.device = kind([as_scanned(*TRUE.curve(k), count) for k in range(2)], **device)
        self.database, self.problems, self.now = database, Problems(), NOON
        scan = f'scan = "{maker}"\n' * asked
        scan += f'identity = "{kind.SERIAL if identity is True else identity}"' * bool(identity)
        strings = "".join(
            f'[[strings]]\nname = "s{k}"\nsource = "a"\ninput = {k + 1}\nmodules_in_series = 10\n'
            f'voltage = "{places[2 * k]}"\ncurrent = "{places[2 * k + 1]}"\n'
            for k in range(2)
        )
        module = f'[modules.m]\ncec = "{CELLS.cec_name}"\n'
        self.read = lambda: site_of(
            f'{module}[sources.a]\nkind = "modbus"\nurl = "{self.device.url}"\n{scan}\n{strings}'
        )

    def step(self, later_s=0.0):
        """As a service that has just been started."""
        self.now += later_s
        site, now = self.read(), lambda: self.now
        collector = Collector(self.database, site, self.problems, now)
        collector.poll("a", open_source(site, "a", None))
        Scans(self.database, site, "a", collector, self.problems, now).step(
            lambda _: self.device.advance()
        )
        return Results.concat(list(stored_results(self.database))).measured

    @property
    def starts(self):
        return sum(address in (0x1027, 3239) for _, address, _ in self.device.writes)

    @property
    def told(self):
        return " ".join(problem.message for problem in self.problems.current())


@pytest.fixture
def roof(sqlite, site_of, monkeypatch):
    monkeypatch.setattr(modbus_registers, "_PAUSE_S", {})
    return lambda *given, **more: Roof(sqlite, site_of, *given, **more)


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize("maker", MAKERS)
def test_a_scan_that_stops_short_of_isc_is_used_once_it_is_whole(roof, maker, parts, framing):
    own = roof(maker, parts=parts, framing=framing)
    with own.device:
        found = own.step()
    assert found.conditions.string.tolist() == ["s0", "s1"]
    assert found.key.pmp == pytest.approx(
        TRUE.reduce(np.maximum, TRUE.voltage * TRUE.current), rel=0.01
    )
    assert found.key.isc == pytest.approx(TRUE.current[TRUE.starts], rel=0.012)
    assert has(found.flags, Flag.SCAN).all()
    assert not has(found.flags, REJECTING).any()
    assert {write[:2] for write in own.device.writes} == LISTED[maker]
    assert own.starts == 1
    assert max(count for *_, count in own.device.reads) <= {"sofar": 125, "solis": 50}[maker]


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"asked": False}, ""),
        ({"identity": None}, "allow its scans with identity"),
        ({"identity": "X1"}, 'not "X1"'),
    ],
)
def test_nothing_is_written_unless_it_is_asked_for_and_identified(roof, maker, options, told):
    own = roof(maker, **options)
    with own.device:
        assert len(own.step()) == 0
    assert own.device.writes == []
    assert told in own.told


@pytest.mark.parametrize(
    ("maker", "table", "changes"),
    [
        ("sofar", "holding", {0x1028: 49}),  # a country's code
        ("sofar", "holding", {0x1025: 0}),
        ("sofar", "holding", {0x6EE: None}),
        ("solis", "inputs", {3340: None}),  # a hybrid model
        ("solis", "inputs", {3340: 500}),
    ],
)
def test_nor_to_a_model_whose_registers_do_not_fit(roof, maker, table, changes):
    own = roof(maker)
    getattr(own.device, table).update(changes)
    with own.device:
        own.step()
    assert own.device.writes == []
    assert "does not scan" in own.told


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize("written", [0, 0.3, 0.6])
def test_a_stale_or_half_written_result_is_not_stored(roof, maker, written):
    own = roof(maker)
    for coming, shown in zip(own.device.coming, own.device.shown, strict=True):
        count = int(written * len(coming))
        coming[count:] = shown[count:]
    with own.device:
        assert len(own.step()) == 0
    assert "no new curve" in own.told
    assert own.starts == 1


@pytest.mark.parametrize("mishap", ["drop", "silent", 4])
def test_a_scan_that_breaks_off_stores_nothing_and_is_not_repeated_at_once(roof, mishap):
    own = roof("sofar", parts=3)
    own.device.advance = lambda: own.device.mishaps.append(mishap)
    with own.device:
        assert len(own.step()) == len(own.step(1000)) == 0
    assert own.starts == 1


def test_scans_are_few_whatever_restarts_and_only_in_the_sun(roof):
    own = roof("sofar")
    with own.device:
        for _ in range(12):
            own.step(3000)
        assert own.starts == 2
        own.device.holding[0x585] = own.device.holding[0x588] = 100
        own.step(DAY)
        assert own.starts == 2
        own.device.show()
        own.step(3000)
    assert own.starts == 3
