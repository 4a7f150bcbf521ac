"""The rules of `broker_access`, for Mosquitto's dynamic security plugin.

Its plain access file cannot say that a dashboard may write anything but our own topics.
"""

import base64
import hashlib
import secrets
from typing import Any

from ivcore import wire
from sunsweep.links import topics
from sunsweep.links.broker_access import SERVICE_USER, Access

Json = dict[str, Any]
_SEND, _RECEIVE, _SUBSCRIBE = "publishClientSend", "publishClientReceive", "subscribePattern"
_ITERATIONS = 101  # Mosquitto's own choice; the site file holds the passwords anyway


def rules_of(access: Access) -> Json:
    """Return the plugin's configuration for these logins and rights."""
    reading = [_rule(_RECEIVE, "#"), _rule(_SUBSCRIBE, "#")]
    commands = [_rule(_SEND, topics.of_string("+", leaf), 2) for leaf in topics.COMMANDS]
    roles = {
        "all": [*reading, _rule(_SEND, "#")],
        "dashboard": [*reading, *commands, _rule(_SEND, "sunsweep/#", 1, False), _rule(_SEND, "#")],
    }
    role_of = dict.fromkeys(access.settings.dashboard_passwords, "dashboard")
    for name in access.settings.tracer_passwords:
        control = wire.topic(name, "control")
        role_of[name] = "tracer " + name
        roles[role_of[name]] = [_rule(_RECEIVE, control), _rule("subscribeLiteral", control)] + [
            _rule(_SEND, wire.topic(name, leaf)) for leaf in topics.FROM_TRACER
        ]
    role_of[SERVICE_USER] = "all"
    return {
        "defaultACLAccess": {
            _SEND: False,
            _RECEIVE: False,
            "subscribe": False,
            "unsubscribe": True,
        },
        "roles": [{"rolename": name, "acls": rules} for name, rules in roles.items()],
        "clients": [
            {"username": name, "roles": [{"rolename": role_of[name]}], **_hashed(password)}
            for name, password in access.passwords.items()
        ],
        "groups": [{"groupname": "local", "roles": [{"rolename": "all"}]}],
    } | ({"anonymousGroup": "local"} if access.admits_anyone else {})


def _rule(kind: str, topic: str, priority: int = 0, allow: bool = True) -> Json:
    return {"acltype": kind, "topic": topic, "priority": priority, "allow": allow}


def _hashed(password: str) -> Json:
    salt = secrets.token_bytes(12)
    key = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ITERATIONS)
    salt_text, key_text = (base64.b64encode(part).decode() for part in (salt, key))
    return {"password": key_text, "salt": salt_text, "iterations": _ITERATIONS}
