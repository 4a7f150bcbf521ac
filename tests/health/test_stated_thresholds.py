"""Thresholds that several pages of the manual state, held to the code."""

import pytest

from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import SEVERE
from sunsweep.health.assessment import STALE_S
from sunsweep.health.detectors import clear_sky, neighbours
from sunsweep.health.detectors.registry import DAYS, Check
from sunsweep.health.references.datasheet import BRIGHT
from sunsweep.health.work.cost import TYPICAL_KWH_PER_M2
from sunsweep.links.broker_access import MAX_PACKET
from sunsweep.service.tracers.gate import QUEUE
from sunsweep.service.tracers.watch import UNHEARD_S
from sunsweep.service.uploads.upload import LONGEST_S, MOST_UPLOAD_BYTES
from sunsweep.stc.calibration import SHORTEST_DAYS
from sunsweep.stc.results import COLDER_THAN_READ
from support import ROOT

WORDS = {2: "two", 7: "seven"}
UNHEARD = f"{WORDS.get(UNHEARD_S / 3600)} hours"


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("docs/alerts.md", f"when it grows to {SEVERE:.0%}"),
        ("docs/checks.md", f"a further loss of {SEVERE:.0%}"),
        ("docs/alerts.md", f"no usable sweep for {WORDS.get(STALE_S / DAY)} days"),
        ("docs/checks.md", f"{WORDS.get(DAYS[Check('shunt')])} days without a sweep"),
        ("docs/checks.md", f"after {DAYS[Check('neighbours')]} for current"),
        ("docs/checks.md", f"{DAYS[Check('clear_sky')]} for the clear sky"),
        ("docs/checks.md", f"| `neighbours` | {neighbours._CHANGE:.0%} of the current"),
        ("README.md", f"from {neighbours._CHANGE:.0%} against a neighbour's curves"),
        ("docs/checks.md", f"| `clear_sky` | {clear_sky._CHANGE:.0%} of the current"),
        ("README.md", f"from {clear_sky._CHANGE:.0%} against the clear sky"),
        ("docs/checks.md", f"two days above {BRIGHT:.0f} W/m²"),
        ("docs/first-verdict.md", f"sweep above {BRIGHT:.0f} W/m²"),
        ("docs/methods.md", f"{COLDER_THAN_READ:.0f} K above what Voc says"),
        ("docs/verdicts.md", f"over {COLDER_THAN_READ:.0f} K warmer"),
        ("docs/alerts.md", f"no message for {UNHEARD}"),
        ("docs/clock.md", f"{UNHEARD} to be heard"),
        ("docs/alerts.md", f"for at least {SHORTEST_DAYS} days"),
        ("docs/first-tracer.md", f"about {WORDS.get(SHORTEST_DAYS / 7)} weeks"),
        ("docs/getting-started.md", f"about {WORDS.get(SHORTEST_DAYS / 7)} weeks"),
        ("docs/mqtt.md", f"waiting to be stored | {QUEUE:,}"),
        ("docs/fleets.md", f"queues {QUEUE:,} messages"),
        ("docs/mqtt.md", f"packets of {MAX_PACKET >> 10} KB"),
        ("docs/fleets.md", f"max_packet_size {MAX_PACKET}"),
        ("docs/sites.md", f"{TYPICAL_KWH_PER_M2:,.0f} kWh/m²"),
        ("docs/http.md", f"An upload: {MOST_UPLOAD_BYTES >> 20} MiB"),
        ("docs/http.md", f"for at most {LONGEST_S} s"),
        ("host/sunsweep/web/static/file.js", f"MOST_MIB = {MOST_UPLOAD_BYTES >> 20};"),
    ],
)
def test_the_manual_states_the_codes_value(page, words):
    assert words in " ".join((ROOT / page).read_text().split())
