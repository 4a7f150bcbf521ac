"""Opens the source of each kind that a site file can name."""

from collections.abc import Callable

from sunsweep.config.site import Site
from sunsweep.links.mqtt import BrokerAddress, parse_broker
from sunsweep.sources.home_assistant import HomeAssistant
from sunsweep.sources.modbus_registers import ModbusRegisters
from sunsweep.sources.mqtt_topics import MqttTopics
from sunsweep.sources.scanning import Scanner
from sunsweep.sources.sofar_scan import SofarScan
from sunsweep.sources.solis_scan import SolisScan
from sunsweep.sources.source import Source
from sunsweep.sources.sunspec import SunSpec

SCANNERS: dict[str, Callable[[], Scanner]] = {"sofar": SofarScan, "solis": SolisScan}


def places_of(site: Site, name: str) -> dict[str, str]:
    """Return the quantity at each place that the site's strings have in that source."""
    return {
        address.place: quantity
        for string in site.strings
        for quantity, address in string.readings.items()
        if address.source == name
    }


def open_source(site: Site, name: str, own_broker: BrokerAddress) -> Source:
    """Return the opened source of that name."""
    settings, places = site.sources[name], places_of(site, name)
    if settings.kind == "mqtt":
        given = settings.url and parse_broker(settings.url, settings.password, settings.ca_file)
        return MqttTopics(given or own_broker, places)
    if settings.kind == "home_assistant":
        return HomeAssistant(settings, places)
    return (SunSpec if settings.kind == "sunspec" else ModbusRegisters)(settings, places)
