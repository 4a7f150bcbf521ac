"""Thresholds that several pages of the manual state, held to the code."""

import pytest

from sunsweep.curves.curves import DAY
from sunsweep.health.alerts import SEVERE
from sunsweep.health.assessment import STALE_S
from sunsweep.health.detectors.registry import DAYS, Check
from sunsweep.health.work.cost import TYPICAL_KWH_PER_M2
from sunsweep.service.uploads.upload import LONGEST_S, MOST_UPLOAD_BYTES
from support import ROOT

WORDS = {7: "seven"}


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("docs/alerts.md", f"when it grows to {SEVERE:.0%}"),
        ("docs/checks.md", f"a further loss of {SEVERE:.0%}"),
        ("docs/alerts.md", f"no usable sweep for {WORDS.get(STALE_S / DAY)} days"),
        ("docs/checks.md", f"{WORDS.get(DAYS[Check('shunt')])} days without a sweep"),
        ("docs/checks.md", f"after {DAYS[Check('neighbours')]} for current"),
        ("docs/checks.md", f"{DAYS[Check('clear_sky')]} for the clear sky"),
        ("docs/sites.md", f"{TYPICAL_KWH_PER_M2:,.0f} kWh/m²"),
        ("docs/http.md", f"An upload: {MOST_UPLOAD_BYTES >> 20} MiB"),
        ("docs/http.md", f"for at most {LONGEST_S} s"),
        ("host/sunsweep/web/static/file.js", f"MOST_MIB = {MOST_UPLOAD_BYTES >> 20};"),
    ],
)
def test_the_manual_states_the_codes_value(page, words):
    assert words in " ".join((ROOT / page).read_text().split())
