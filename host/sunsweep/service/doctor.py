"""Tries everything that the service needs, and names the remedy for what fails."""

import json
import os
import shutil
import socket
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from sunsweep.config.site import Site, is_loopback
from sunsweep.errors import InputError
from sunsweep.links.own_broker import own_broker
from sunsweep.links.problems import Problems
from sunsweep.links.rights import missing_rights
from sunsweep.output.tables import iso_time
from sunsweep.service.clock.dating import RELEASED, TOLERANCE_S, clock_words
from sunsweep.service.clock.host_clock import HostClock
from sunsweep.service.notify import Notice, targets_of
from sunsweep.service.sources.trial_reading import try_sources
from sunsweep.service.tracers.switchboard import outside_broker, rights_message
from sunsweep.service.tracers.watch import (
    OFFLINE_S,
    instrument_alerts,
    sleeps_at_night,
)
from sunsweep.store import DatabaseError
from sunsweep.store.backup import opened_to_read
from sunsweep.store.database import Database, reason_of, sqlite_file
from sunsweep.store.tables import strings, tracers
from sunsweep.store.tables.clock import boots

_LOW_DISK, _FULL_DISK = 1 << 30, 50 << 20  # a string takes 30 MB a year
_PATIENCE_S = 20.0
Outcome = Literal["ok", "warning", "failed", "skipped"]


@dataclass(frozen=True)
class DoctorResult:
    """The outcome of one of the doctor's checks, with its remedy."""

    check: str
    outcome: Outcome
    detail: str
    remedy: str = ""


def examine(target: str, read_site: Callable[[], Site], notify: bool) -> Iterator[DoctorResult]:
    """Yield the outcome of each check."""
    site, database = None, None
    try:
        site = read_site()
        yield from _site(site)
    except InputError as error:
        yield DoctorResult("site file", "failed", f"{error}.", "Correct that, and try again.")
    with ExitStack() as opened:
        try:
            path = sqlite_file(target)
            if path and not path.exists() and os.access(path.parent, os.W_OK):
                yield DoctorResult(
                    "database", "warning", f"There is no {path} yet.", "serve makes it."
                )
            else:
                yield (found := _database(target))
                if found.outcome != "failed":
                    database = opened.enter_context(opened_to_read(target))
            yield _disk(path)
        except (InputError, DatabaseError) as error:
            remedy = "Check --db, its password and rights, and that its server is up."
            yield DoctorResult("database", "failed", f"{reason_of(error)}.", remedy)
        if site:
            running = _ask_the_service(site)
            yield from _service(site, running)
            yield from _broker(site, running)
        yield _clock(database)
        if database:
            yield from _tracers(database, site or Site())
        if site:
            yield from (DoctorResult("sources", *tried) for tried in try_sources(site))
            yield from _notifications(site, notify)


def _site(site: Site) -> Iterator[DoctorResult]:
    if not site.from_file:
        yield DoctorResult("site file", "skipped", "None was given.")
        return
    yield DoctorResult("site file", "ok", f"Strings described: {len(site.strings)}.")
    names, broker = {string.tracer for string in site.strings if string.tracer}, site.broker
    if broker.url or site.serial or not names:
        return
    if is_loopback(broker.listen):
        remedy = 'For tracers on Wi-Fi, set listen = "0.0.0.0" under [broker].'
        yield DoctorResult("site file", "warning", "The broker is for this machine alone.", remedy)
    elif locked_out := sorted(names - broker.tracer_passwords.keys()):
        detail = f"There is no password for tracer {', '.join(locked_out)}."
        yield DoctorResult("site file", "failed", detail, "Add it under [broker.tracer_passwords].")


def _database(target: str) -> DoctorResult:
    with Database(target, as_it_is=True) as database:
        database.patience_s = _PATIENCE_S
        damage = database.find_damage()
    if damage:
        detail = f"{database.name} is damaged: {damage}."
        return DoctorResult("database", "failed", detail, "Restore a backup, and check the disk.")
    if database.is_older:
        detail = f"{database.name} is from an earlier release."
        return DoctorResult("database", "warning", detail, "This release's serve upgrades it.")
    return DoctorResult("database", "ok", f"{database.name} opens, and takes writes.")


def _disk(path: Path | None) -> DoctorResult:
    if path is None:
        return DoctorResult("disk", "skipped", "It is the PostgreSQL server's.")
    free = shutil.disk_usage(path.parent).free
    if free >= _LOW_DISK:
        return DoctorResult("disk", "ok", f"{free / 1e9:.0f} GB are free.")
    remedy = "Make room, or set keep_points_days."
    outcome: Outcome = "failed" if free < _FULL_DISK else "warning"
    return DoctorResult("disk", outcome, f"Only {free / 1e6:.0f} MB are free.", remedy)


def _ask_the_service(site: Site) -> dict[str, Any] | str | None:
    """Return the service's state, or why the program on its port is another, or None."""
    web = site.web
    url = f"{web.url(web.port)}api/monitor"
    headers = {"Authorization": f"Bearer {web.token}"} if web.token else {}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(urllib.request.Request(url, headers=headers), timeout=15) as response:
            answer = json.load(response)
    except urllib.error.HTTPError as error:
        return f"it answers {error.code}"
    except urllib.error.URLError:
        return None
    except Exception as error:  # whatever another program makes of an HTTP request
        return f"{type(error).__name__}"
    return answer if isinstance(answer, dict) and "blind" in answer else "it is another program"


def _service(site: Site, running: dict[str, Any] | str | None) -> Iterator[DoctorResult]:
    port = site.web.port
    if running is None:
        remedy = "Start it, or give its --http-port."
        yield DoctorResult("service", "warning", f"It does not run on port {port}.", remedy)
    elif isinstance(running, str):
        detail = f"What listens on port {port} is not this site's service: {running}."
        yield DoctorResult(
            "service", "failed", detail, "Restart the service, or choose another port."
        )
    elif told := [problem for problem in running["problems"] if problem["kind"] != "absent"]:
        for problem in told:
            yield DoctorResult(
                "service", "failed" if problem["blinds"] else "warning", problem["message"]
            )
    else:
        yield DoctorResult("service", "ok", f"It runs on port {port}, and reports no problem.")


def _broker(site: Site, running: dict[str, Any] | str | None) -> Iterator[DoctorResult]:
    settings = site.broker
    try:
        if address := outside_broker(settings):
            missing = missing_rights(address, settings.discovery_prefix)
            yield DoctorResult("broker", "ok", f"{address} lets the service in.")
            yield _rights(missing)
            return
        if isinstance(running, dict):
            program = running["broker"]
        else:
            with own_broker(settings, Problems()) as (address, program):
                socket.create_connection((address.host, address.port), 5).close()
    except (InputError, OSError) as error:
        remedy = "Check its address, user, password and certificate under [broker]."
        yield DoctorResult("broker", "failed", f"{error}.", remedy if settings.url else "")
        return
    if program == "amqtt":
        detail = "It is amqtt, which refuses MQTT 5 and so today's Home Assistant."
        yield DoctorResult(
            "broker", "warning", detail, "Install Mosquitto, and restart the service."
        )
    else:
        yield DoctorResult("broker", "ok", f"The service's broker is {program}.")
    yield DoctorResult("rights", "skipped", "The service writes its own broker's rules.")


def _rights(missing: list[str]) -> DoctorResult:
    if missing:
        return DoctorResult("rights", "failed", rights_message(missing), "docs/fleets.md has them.")
    return DoctorResult("rights", "ok", "No topic that was tried is refused.")


def _clock(database: Database | None) -> DoctorResult:
    now, latest, remedy = time.time(), 0.0, "Set it by NTP: timedatectl set-ntp true"
    if database:
        with database.reading() as connection:
            latest = max(tracers.last_heard(connection), boots.last_heard(connection))
    if (behind := max(latest, RELEASED) - now) > TOLERANCE_S:
        detail = f"This computer's is {clock_words(-behind)} a time that has passed."
        return DoctorResult("clock", "failed", detail, remedy)
    detail, synchronised = f"It says {iso_time(int(now))}", HostClock().is_synchronised()
    if synchronised is False:
        return DoctorResult("clock", "warning", f"{detail}, and is not synchronised.", remedy)
    return DoctorResult("clock", "ok", detail + ("." if synchronised else "; check that yourself."))


def _tracers(database: Database, site: Site) -> Iterator[DoctorResult]:
    now = time.time()
    with database.reading() as connection:
        known = {row.name: row for row in tracers.in_service(connection)}
        waiting = {row.tracer for row in strings.every(connection) if row.origin == "waiting"}
        troubles = instrument_alerts(connection, now, bool(HostClock().is_synchronised()))
    names, sound = known.keys() | {s.tracer for s in site.strings if s.tracer}, 0
    for name in sorted(names):
        row, found = known.get(name), DoctorResult("tracers", "failed", "")
        if troubles.get(name):
            yield from (replace(found, detail=message) for message in troubles[name])
        elif not (row and row.heard):
            remedy = "Check its power, and the name, Wi-Fi, broker and password in its settings."
            yield replace(found, detail=f"Tracer {name} has never connected.", remedy=remedy)
        elif name in waiting:
            detail = f"Tracer {name} has a channel that is no string's."
            yield DoctorResult("tracers", "warning", detail, "Add that to the site file.")
        elif not row.online or now - row.heard > OFFLINE_S:
            detail = f"Tracer {name} was last heard at {iso_time(int(row.heard))}."
            sleeps = sleeps_at_night(json.loads(row.status))
            remedy = "It is off at night." if sleeps else "If that lasts, check its power and link."
            yield DoctorResult("tracers", "warning", detail, remedy)
        else:
            sound += 1
    if sound or not names:
        yield DoctorResult(
            "tracers", "ok" if sound else "skipped", f"{sound} of {len(names)} are well."
        )
    for port in site.serial:
        if os.name == "posix" and not os.access(port, os.R_OK | os.W_OK):
            remedy = "Plug it in, and put the service's user in the group dialout."
            yield DoctorResult("tracers", "failed", f"The port {port} cannot be opened.", remedy)


def _notifications(site: Site, send: bool) -> Iterator[DoctorResult]:
    check, remedy = "notification", "Check the address, and that this machine reaches it."
    try:
        targets = targets_of(site.notify)
    except InputError as error:
        yield DoctorResult(check, "failed", f"{error}.", "See Apprise's list of addresses.")
        return
    if not targets:
        outcome: Outcome = "failed" if send else "warning"
        yield DoctorResult(
            check, outcome, "No alert is sent to anyone.", "Set notify in the site file."
        )
    elif not send:
        yield DoctorResult(check, "skipped", "--notify sends one to each address.")
    for target in targets if send else ():
        if target.send(Notice("a test", "Alerts will come this way.", "info")):
            yield DoctorResult(check, "ok", f"Entry {target.number} has taken one.")
        else:
            yield DoctorResult(check, "failed", f"Entry {target.number} has not taken one.", remedy)
