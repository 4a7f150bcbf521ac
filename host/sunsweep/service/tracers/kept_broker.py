"""The service's own broker, which keeps its clients while other settings change."""

from contextlib import ExitStack

from sunsweep.config.site import BrokerSettings
from sunsweep.links.mqtt import BrokerAddress
from sunsweep.links.own_broker import own_broker
from sunsweep.links.problems import Problems


class KeptBroker:
    """The service's own broker.

    It runs from `start` until `stop`, or until it is started with other settings.
    """

    def __init__(self, problems: Problems) -> None:
        self._problems, self._cleanup = problems, ExitStack()
        self._settings: BrokerSettings | None = None

    def runs_with(self, settings: BrokerSettings) -> bool:
        """Return whether it is running with these settings."""
        return settings == self._settings

    def start(self, settings: BrokerSettings) -> tuple[BrokerAddress, str]:
        """Return its address, and the name of its program."""
        if not self.runs_with(settings):
            self.stop()
            self._running = self._cleanup.enter_context(own_broker(settings, self._problems))
            self._settings = settings
        return self._running

    def stop(self) -> None:
        """End the broker, if it runs."""
        self._settings = None
        self._cleanup.close()
