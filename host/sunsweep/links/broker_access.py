"""Who may do what on the service's own broker."""

import hmac
import secrets
import ssl
from dataclasses import dataclass, field

from ivcore import wire
from sunsweep.config.site import BrokerSettings, is_loopback, reached_at
from sunsweep.errors import InputError, Unavailable
from sunsweep.links import topics
from sunsweep.links.mqtt import BrokerAddress
from sunsweep.links.problems import Problems

SERVICE_USER = "sunsweep service"  # with a space, which no tracer's name has
MAX_PACKET = 256 * 1024
_REMEMBERED_S = 900.0  # a tracer tries again every three minutes at most


@dataclass(frozen=True)
class Access:
    """The logins and rights of the service's own broker.

    On loopback anyone may come without a name. With one, the rules below always hold.
    """

    settings: BrokerSettings
    service_password: str = field(default_factory=secrets.token_urlsafe, repr=False)

    @property
    def passwords(self) -> dict[str, str]:
        own = {SERVICE_USER: self.service_password}
        return self.settings.tracer_passwords | self.settings.dashboard_passwords | own

    @property
    def admits_anyone(self) -> bool:
        return is_loopback(self.settings.listen)

    def service_login(self, port: int) -> BrokerAddress:
        """Return how the service itself logs in."""
        host = reached_at(self.settings.plain_listen)
        return BrokerAddress(host, port, SERVICE_USER, self.service_password)

    def tls(self) -> ssl.SSLContext | None:
        """Return the TLS context, if there is a certificate."""
        certificate = self.settings.cert_file
        if certificate is None:
            return None
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(certificate, self.settings.key_file, password="")
        except OSError as error:
            raise InputError(f"cannot use cert_file {certificate} with its key: {error}") from None
        return context

    def admits(
        self, user: str | None, password: str | None, client_id: str, will: str | None
    ) -> bool:
        """Return whether that login is let in."""
        known = self.passwords
        if user not in known:
            return self.admits_anyone
        # Connecting under another's client id would throw that client out.
        own_id = f"sunsweep-tracer-{user}"
        if user in self.settings.tracer_passwords:
            id_allowed = client_id == own_id or not client_id.startswith("sunsweep-")
        else:
            id_allowed = user == SERVICE_USER or not client_id.startswith("sunsweep-")
        right = hmac.compare_digest((password or "").encode(), known[user].encode())
        return right and id_allowed and (will is None or self.may_write(user, will))

    def may_write(self, user: str | None, topic: str) -> bool:
        """Return whether that user may publish on that topic."""
        if user in self.settings.tracer_passwords:
            return topic in [wire.topic(user, leaf) for leaf in topics.FROM_TRACER]
        if user in self.settings.dashboard_passwords and topic.startswith("sunsweep/"):
            parts = topics.parse(topic)
            return parts is not None and parts[0] == "string" and parts[2] in topics.COMMANDS
        return True

    def may_read(self, user: str | None, topic: str) -> bool:
        """Return whether that user may hear that topic."""
        return user not in self.settings.tracer_passwords or topic == wire.topic(user, "control")


def refuse_login(problems: Problems, who: str) -> None:
    """Report that the broker has refused that client."""
    message = (
        f"The broker refused the login of {who}. Check that its name and password are those in the "
        "site file."
    )
    problems.report("login", message, who, _REMEMBERED_S)


def port_is_taken(place: str, reason: str | None) -> Unavailable:
    """Return the error for a port on which the broker cannot listen."""
    return Unavailable(
        f"cannot listen for MQTT on {place} ({reason}); stop what listens there, such as the "
        "system's own Mosquitto, choose another --mqtt-port, or use that broker with --broker"
    )
