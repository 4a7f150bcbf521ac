"""Outages and severe faults through the link, on the day itself."""

import time
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.support.injected import without
from ivcore import wire
from sunsweep.config.site import Site, SiteString
from sunsweep.curves.curves import DAY
from sunsweep.health.subject import Profile
from sunsweep.methods.sun import Location
from sunsweep.service.importing.importing import import_curves
from sunsweep.service.judging.judge import judge_all
from sunsweep.service.service import Service
from sunsweep.service.tracers import gate
from sunsweep_emulator.replay import replay
from sunsweep_emulator.roof import RoofString
from sunsweep_emulator.weather import location_of, sky
from support import (
    CELLS,
    START,
    Peer,
    clean_curves,
    fault,
    ingest_of,
    load,
    local_site,
    roof_curves,
    status_message,
    statuses,
)

STATE = "sunsweep/v1/string/roof/state"


def site_with(location=None):
    return local_site(strings=(SiteString("roof", Profile(CELLS.datasheet, location), "roof"),))


def learned_until_yesterday(database, site):
    """It is noon on this roof now."""
    now = time.time()
    past = sky("Greensboro", now - 20.5 * DAY, 20, 3600, 1, START + 0.05 * DAY - now + 20.5 * DAY)
    import_curves(database, [RoofString("roof", CELLS).measured(past, 0)], site)
    judge_all(database)
    assert statuses(database)["roof"]["state"] == "healthy"
    return now


@pytest.mark.parametrize(
    ("damage", "kind"),
    [({"series_ohm": 0.6}, "series_resistance"), ({"current_scale": 1e-6}, "outage")],
)
def test_the_alert_does_not_wait_for_midnight(sqlite, damage, kind):
    now = learned_until_yesterday(sqlite, site_with())
    with Service(sqlite, site_with()) as service, Peer(service.address.port) as peer:
        for k in range(5):
            peer.send_sweep("roof", k, now - 3000 + 600 * k, clean_curves(800, 45, **damage))
        state = peer.latest(STATE, lambda state: state["alerts"])
    assert (state["state"], [alert["kind"] for alert in state["alerts"]]) == ("degraded", [kind])


@pytest.mark.parametrize("located", [True, False])
def test_a_tracer_that_reports_night_at_noon(sqlite, located):
    longitude = (360 - time.time() % DAY / 240) % 360 - 180
    site = site_with(Location(0, longitude) if located else None)
    now = learned_until_yesterday(sqlite, site)
    with Service(sqlite, site, trust_clocks=True) as service, Peer(service.address.port) as peer:
        for ago_s in range(3000, 0, -300):
            message = status_message("roof", time_s=int(now - ago_s), refusals=["night"])
            peer.send(wire.topic("roof", "status"), message)
        (alert,) = peer.latest(STATE, lambda state: state["alerts"])["alerts"]
    assert (alert["kind"], alert["against"]) == ("outage", "sky" if located else "baseline")


@pytest.mark.parametrize("interval_s", [600, 6 * 3600])
@pytest.mark.parametrize("located", [True, False])
def test_night_at_night_is_no_outage_however_long_it_is_told(sqlite, located, interval_s):
    site = site_with(location_of("Greensboro") if located else None)
    load(sqlite, roof_curves(days=20), site=site)
    door, lit = gate.Gate(), roof_curves(days=20).conditions.time
    for time_s in np.arange(START + 15 * DAY, START + 20 * DAY, 300):
        if np.abs(lit - time_s // interval_s * interval_s).min() > 3600:
            told = {"time_s": int(time_s), "interval_s": interval_s, "refusals": ["night"]}
            door.offer("test", None, status_message("roof", **told), lambda *_: None)
    ingest = ingest_of(sqlite, door, site, trusting=True)
    while door.arrivals.qsize():
        ingest.step()
    assert load(sqlite, site=site)["roof"]["alerts"] == []
    with sqlite.reading() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM darkness").scalar() >= 5


@pytest.mark.parametrize("kind", ["no_current", "no_voltage"])
def test_an_outage_through_the_firmware(sqlite, micropython, kind):
    curves = without(roof_curves(fault(kind, 1, 2), days=3), "irradiance")
    if kind == "no_current":  # as a file would have it: exactly none
        dead = curves.points.each(curves.conditions.time > START + 2 * DAY)
        curves = replace(
            curves, points=replace(curves.points, current=curves.points.current * ~dead)
        )
    replay(curves, sqlite, Site(default=Profile(CELLS.datasheet)), micropython)
    judge_all(sqlite)
    assert [alert["kind"] for alert in statuses(sqlite)["roof"]["alerts"]] == ["outage"]
