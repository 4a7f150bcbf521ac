"""Makes the database say what the site file says."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sunsweep.config.site import Site, SiteString
from sunsweep.health.history import in_groups
from sunsweep.health.subject import Profile
from sunsweep.service.strings import assignments
from sunsweep.service.strings.neighbours import SITE_GROUP
from sunsweep.store import Connection, Row
from sunsweep.store.tables import sites, strings, tracers
from sunsweep.store.tables.strings import ensure, profile_of, rejudge

log = logging.getLogger(__name__)
_SAME_ROOF_DEGREES = 0.01  # about a kilometre
_SAME_RATING = 0.005


def apply_site(connection: Connection, site: Site, prune: bool) -> None:
    """Store the site's strings and terms.

    With `prune`, strings that it no longer has are removed.
    """
    rows = strings.every(connection, locked=True)
    matches, now = _match(rows, site.strings), time.time()
    wanted = {row.id: string for string in site.strings if (row := matches.get(string.name))}
    owners = {(string.tracer, string.channel): string for string in site.strings if string.tracer}
    names, placeholders = {string.name for string in site.strings}, {}
    for row in rows:
        string, owner = wanted.get(row.id), owners.get((row.tracer, row.channel))
        if string and owner is not string:
            assignments.vacate(connection, row, now)
        elif not string and owner and row.origin in assignments.PLACEHOLDERS:
            placeholders[owner.name] = row
            rejudge(connection, row.id, tracer=None, channel=None)
        elif not string and (owner or (prune and row.origin == "site")):
            assignments.remove(connection, row, now)
            if owner:
                _say_that_it_starts_afresh(row, owner)
        elif not string and row.origin == "auto" and site.default and not site.strings:
            ensure(connection, row.name, "auto", site.default)
        if row.name in names and (string is None or string.name != row.name):
            assignments.set_aside(connection, row)
    groups = _groups(site.strings)
    for string in site.strings:
        row = _described(connection, string, matches.get(string.name))
        if string.name in placeholders:
            assignments.absorb(connection, placeholders[string.name], row.id)
        place = {
            "origin": "site",
            "site": string.site,
            "tracer": string.tracer,
            "channel": string.channel if string.tracer else None,
            "neighbours": groups.get(string.name, _kept_group(row, string)),
        }
        if any(getattr(row, key) != value for key, value in place.items()):
            rejudge(connection, row.id, **place)
    tracers.expect(connection, {string.tracer for string in site.strings if string.tracer})
    if site.from_file or site.sites:
        _apply_terms(connection, site, [row for row in rows if row.id not in wanted])


def _apply_terms(connection: Connection, site: Site, unlisted: Sequence[Row]) -> None:
    """Store the sites' terms, and give imported strings their site's location."""
    terms = {"": site.terms} | {name: each.terms for name, each in site.sites.items()}
    if changed := sites.replace_all(connection, terms):
        strings.reprice(connection, None if "" in changed else changed)
    for row in unlisted:
        location = site.sites[row.site].location if row.site in site.sites else None
        if location and (profile := profile_of(row)).location != location:
            ensure(connection, row.name, row.origin, replace(profile, location=location))


def _kept_group(row: Row, string: SiteString) -> str:
    """Return the group of a string that has no tracer and no source. It never spans two sites."""
    if string.site:
        return SITE_GROUP + string.site
    return str(row.neighbours if row.site == string.site else "alone:" + row.uid)


def _match(rows: Sequence[Row], described: Sequence[SiteString]) -> dict[str, Row]:
    """Return the stored string for each one of the site file.

    That is the one on its tracer's channel, or else the one of its name.
    """
    by_place = {(row.tracer, row.channel): row for row in rows if row.tracer}
    by_name = {row.name: row for row in rows}
    matches = {}
    for string in described:
        there, namesake = by_place.get((string.tracer, string.channel)), by_name.get(string.name)
        if there is None or there is namesake:
            found = there
        elif there.origin == "waiting" or (there.origin == "auto" and namesake):
            found = None
        elif namesake and namesake.origin != "removed" and not namesake.tracer:
            found = None  # a string with an imported history gets its tracer
        else:
            found = there if _could_be(profile_of(there), string.profile) else None
        if found:
            matches[string.name] = found
    taken = {row.id for row in matches.values()}
    for string in described:
        if (row := by_name.get(string.name)) and row.id not in taken:
            matches.setdefault(string.name, row)
    return matches


def _could_be(old: Profile, new: Profile) -> bool:
    """Return whether a string under a new name could be the old one.

    Other modules or another location mean another roof.
    """
    ratings = ((old.module.voc, new.module.voc), (old.module.isc, new.module.isc))
    if any(a and b and not math.isclose(a, b, rel_tol=_SAME_RATING) for a, b in ratings):
        return False
    if old.installation.modules_in_series not in (None, new.installation.modules_in_series):
        return False
    here, there = old.location, new.location
    return (
        not (here and there)
        or math.hypot(here.latitude - there.latitude, here.longitude - there.longitude)
        < _SAME_ROOF_DEGREES
    )


def _described(connection: Connection, string: SiteString, row: Row | None) -> Row:
    if row and row.name != string.name:
        assignments.rename(connection, row, string.name)
        log.warning(
            "%r is now called %r and keeps its history, since it has the same tracer and channel. "
            "If it is another string, start anew: sunsweep baseline --reason module",
            row.name,
            string.name,
        )
    elif row and profile_of(row) == string.profile:
        return row
    return ensure(connection, string.name, "site", string.profile)


def _say_that_it_starts_afresh(old: Row, new: SiteString) -> None:
    log.warning(
        "%r has taken the channel of %r, but is described as another string, so it does not get "
        "that one's baseline",
        new.name,
        old.name,
    )


def _groups(site_strings: Sequence[SiteString]) -> dict[str, str]:
    """Return each string's group. Those that only a source reads stay with their tracer."""
    members, read = defaultdict(list), {}
    for string in site_strings:
        label = "tracer:" + string.tracer if string.tracer else "source:" + (string.source or "")
        if string.neighbours is not None:
            label = "site:" + (string.neighbours or "\n" + string.name)
        label += "\n" + string.site if string.site else ""
        if string.source and not string.tracer:
            read[string.name] = label
        elif string.tracer or string.neighbours is not None:
            members[label].append(string.name)
    return read | {
        name: f"{label}:{number}" if number else label
        for label, names in members.items()
        for number, part in enumerate(in_groups(sorted(names)))
        for name in part
    }
