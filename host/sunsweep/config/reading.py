"""What a site file tells the readers of curve files."""

from sunsweep.config.site import Site
from sunsweep.files.options import ReadOptions


def options_for(site: Site) -> ReadOptions:
    """Return options with the site's time zones, and its strings' names, entities and places."""
    return ReadOptions(
        timezone=site.timezone,
        known={own.name for own in site.strings},
        entities={
            own.name: {quantity: address.place for quantity, address in own.readings.items()}
            for own in site.strings
            if own.readings
        },
        places=site.places(),
        site_zones=site.zones(),
    )
