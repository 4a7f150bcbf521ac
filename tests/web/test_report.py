import re

import pytest

from sunsweep.store.tables import strings
from sunsweep.web import views
from sunsweep.web.report import render_report
from sunsweep_emulator.roof import Shadow
from support import START, load, roof_curves


def words_of(database):
    with database.reading() as connection:
        page = render_report(connection, "roof", START)
    return " ".join(re.sub(r"<svg.*?</svg>|<[^>]*>", " ", page, flags=re.S).split())


@pytest.mark.parametrize(
    ("drift", "told"),
    [
        ((0.8, 0.5, 1.1), "a loss of 0.80%/year (95%: 0.50 to 1.10)"),
        ((-0.32, -0.9, 0.26), "none found; any loss is below 0.26%/year"),
        ((-0.8, -1.1, -0.5), "a gain of 0.80%/year (95%: 0.50 to 1.10)"),
    ],
)
def test_a_drift_is_never_a_negative_loss(sqlite, monkeypatch, drift, told):
    load(sqlite, roof_curves(days=2))
    detail, found = (
        views.string_detail,
        dict(zip(("percent_per_year", "low", "high"), drift, strict=True)),
    )
    monkeypatch.setattr(views, "string_detail", lambda *given: detail(*given) | {"drift": found})
    words = words_of(sqlite)
    assert told in words and not re.search("– ±|± –", words)


def test_a_shaded_string_is_shown_by_a_sweep_that_counts(sqlite):
    load(sqlite, roof_curves(days=20, shadow=Shadow((150, 300), 90)))
    with sqlite.reading() as connection:
        string = strings.find(connection, "roof")
        shown = views.sweep_detail(connection, string, views.clearest_sweep(connection, string))
        latest = views.sweep_list(connection, string, 12, None)
    assert shown["accepted"]
    assert not max(latest, key=lambda sweep: sweep["isc"] or 0)["accepted"]
