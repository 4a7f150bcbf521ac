"""Finds or makes the string that a file's curves name, and keeps what is known of it."""

from dataclasses import replace

from sunsweep.config.site import Site
from sunsweep.curves.curves import Place
from sunsweep.health.subject import Installation, Profile
from sunsweep.service.strings.neighbours import SITE_GROUP
from sunsweep.store import Connection, Row
from sunsweep.store.tables import strings


def string_of_a_file(
    connection: Connection, name: str, site: Site, place: Place | None = None
) -> Row:
    """Return the string of that name, described as the site file has it, at the file's `place`.

    The default says only what the module is, so it takes nothing else away. Nor does it change a
    string that a site file has described.
    """
    listed, row, place = site.string(name), strings.named(connection, name), place or Place()
    default = site.default_at(place.site or (row.site if row else ""))
    if listed or row is None:
        row = strings.ensure(connection, name, "import", listed.profile if listed else default)
    else:
        if row.origin == "removed" and not strings.has_observations(connection, row.id):
            strings.rejudge(connection, row.id, origin="import")  # it was taken back
        if default and row.origin != "site":
            strings.ensure(connection, name, "import", _merged(strings.profile_of(row), default))
    if row.origin == "site":
        place = place._replace(site=row.site)
    if place != Place() and place != (row.site, row.inverter):
        own_group = not row.neighbours.startswith(("alone:", "import:", SITE_GROUP))
        group = row.neighbours if own_group else SITE_GROUP + place.site
        strings.rejudge(connection, row.id, neighbours=group, **place._asdict())
    return row


def keeps_another_module(row: Row, site: Site) -> bool:
    """Return whether `string_of_a_file` has passed over a module that was given for this string."""
    if row.origin != "site" or site.string(row.name) or not site.default or site.from_file:
        return False
    stored = strings.profile_of(row)
    return stored.module not in (
        site.default.module,
        site.default.built_as(stored.installation).module,
    )


def _merged(old: Profile, new: Profile) -> Profile:
    module = new.module if new.module != Profile().module else old.module
    if module == new.module and old.installation != Installation():
        module = new.built_as(old.installation).module
    return replace(old, module=module, location=new.location or old.location)
