"""The service's own broker: Mosquitto where that is installed, and else amqtt."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sunsweep.config.site import BrokerSettings
from sunsweep.errors import InputError
from sunsweep.links.broker_access import Access
from sunsweep.links.mosquitto import CannotRun, Mosquitto
from sunsweep.links.mqtt import BrokerAddress
from sunsweep.links.problems import Problems

log = logging.getLogger(__name__)


@contextmanager
def own_broker(settings: BrokerSettings, problems: Problems) -> Iterator[tuple[BrokerAddress, str]]:
    """Run the broker, and yield the service's own login and the program's name."""
    access = Access(settings)
    with ExitStack() as running:
        port, program = 0, "mosquitto"
        if settings.program != "amqtt":
            try:
                port = running.enter_context(Mosquitto(access, problems)).port
            except CannotRun as error:
                if settings.program == "mosquitto":
                    raise InputError(str(error)) from None
                log.warning("%s. The broker is amqtt instead, which has no MQTT 5", error)
        if not port:
            from sunsweep.links.amqtt_broker import Amqtt

            port, program = running.enter_context(Amqtt(access, problems)).port, "amqtt"
        yield access.service_login(port), program
