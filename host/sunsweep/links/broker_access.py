"""Who may do what on the embedded broker."""

import hmac
from dataclasses import dataclass, field
from typing import Any

from amqtt.contexts import Action
from amqtt.plugins.base import BaseAuthPlugin, BaseTopicPlugin

from ivcore import wire
from sunsweep.config.site import BrokerSettings, is_loopback
from sunsweep.links import topics

SERVICE_USER = "sunsweep service"  # with a space, which no tracer's name has


@dataclass(frozen=True)
class Access:
    """On loopback anyone may come without a name. With one, the rules below always hold."""

    settings: BrokerSettings
    service_password: str = field(repr=False)

    def admits(
        self, user: str | None, password: str | None, client_id: str, will: str | None
    ) -> bool:
        known = self.settings.tracer_passwords | self.settings.dashboard_passwords
        known[SERVICE_USER] = self.service_password
        if user not in known:
            return is_loopback(self.settings.listen)
        # Connecting under another's client id would throw that client out.
        own_id = f"sunsweep-tracer-{user}"
        if user in self.settings.tracer_passwords:
            id_allowed = client_id == own_id or not client_id.startswith("sunsweep-")
        else:
            id_allowed = user == SERVICE_USER or not client_id.startswith("sunsweep-")
        right = hmac.compare_digest((password or "").encode(), known[user].encode())
        return right and id_allowed and (will is None or self.may_write(user, will))

    def may_write(self, user: str | None, topic: str) -> bool:
        if user in self.settings.tracer_passwords:
            return topic in [wire.topic(user, leaf) for leaf in topics.FROM_TRACER]
        if user in self.settings.dashboard_passwords and topic.startswith("sunsweep/"):
            parts = topics.parse(topic)
            return parts is not None and parts[0] == "string" and parts[2] in topics.COMMANDS
        return True

    def may_read(self, user: str | None, topic: str) -> bool:
        return user not in self.settings.tracer_passwords or topic == wire.topic(user, "control")


@dataclass
class _WithAccess:
    access: Any = None


class Login(BaseAuthPlugin):  # type: ignore[misc]
    Config = _WithAccess

    async def authenticate(self, *, session: Any) -> bool:
        will = session.will_topic if session.will_flag else None
        return bool(
            self.config.access().admits(session.username, session.password, session.client_id, will)
        )


class Topics(BaseTopicPlugin):  # type: ignore[misc]
    Config = _WithAccess

    async def topic_filtering(
        self, *, session: Any = None, topic: str = "", action: Any = None
    ) -> bool:
        access = self.config.access()
        return bool(
            (access.may_write if action == Action.PUBLISH else access.may_read)(
                session.username, topic
            )
        )
